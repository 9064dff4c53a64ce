"""Fit: prediction, latent alignment, diagnostics and storage. Nothing here needs PyMC."""

from lvgp_bayes.results.conditional import Conditional
from lvgp_bayes.results.fit import Fit, inside, load
from lvgp_bayes.results.member import Member
from lvgp_bayes.results.predictor import MOST_DRAWS, Component, Predictor
from lvgp_bayes.results.result import Result
