"""Kernels, embeddings and terms: from parameters to K and its gradient."""

from lvgp_bayes.covariance.anchors import anchor, anchored_mask, centre
from lvgp_bayes.covariance.embeddings.described import Described
from lvgp_bayes.covariance.layout import LN10, Block, Parameter, Range
from lvgp_bayes.covariance.structure import NUGGET, Covariance, Shape, Structure
