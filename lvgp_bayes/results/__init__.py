"""Fit: prediction, latent alignment, diagnostics and storage. Nothing here needs PyMC."""

from lvgp_bayes.results.fit import Fit, inside, load
from lvgp_bayes.results.predictor import MOST_DRAWS, Component, Predictor
from lvgp_bayes.results.result import Result
from lvgp_bayes.results.trace import Trace
from lvgp_bayes.solvers import Conditional
