"""Kernels, embeddings and terms: from parameters to K and its gradient."""

from lvgp_bayes.covariance.anchors import anchor, anchored_mask, centre
from lvgp_bayes.covariance.covariance import Covariance
from lvgp_bayes.covariance.embeddings.described import Described
from lvgp_bayes.covariance.layout import LN10, Interval, Layout, Parameter, Segment, variance
from lvgp_bayes.covariance.shape import Shape
from lvgp_bayes.covariance.structure import NUGGET, Structure
