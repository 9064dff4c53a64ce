"""Multistart search finished by `pm.find_MAP`, and NUTS."""

from lvgp_bayes.inference.settings import DRAWS, TUNE, Run, Sampler
