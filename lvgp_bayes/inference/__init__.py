"""Priors, the PyMC graph and its Op, the multistart search, NUTS, and running tasks. Only some modules need PyMC."""

from lvgp_bayes.inference.priors import Prior, defaults, draw, log_density, resolve
from lvgp_bayes.inference.process import Process, make_process
from lvgp_bayes.inference.settings import DRAWS, TUNE, Run, Sampler
