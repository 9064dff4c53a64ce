"""Priors, the marginal likelihood and its Op."""

from lvgp_bayes.density.likelihood import LOG_2PI, inverse_factor
from lvgp_bayes.density.priors import Prior, defaults, draw, resolve
from lvgp_bayes.density.process import Process
from lvgp_bayes.density.vecchia import BLOCK, MOST_EXACT, NEIGHBOURS, cells, nearest
