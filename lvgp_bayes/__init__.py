"""Latent-variable Gaussian processes for tables of numbers and categories.

Names are loaded when first used, so importing the package costs nothing, and only fitting imports PyMC.
"""

import lazy_loader as _lazy_loader

from lvgp_bayes._version import __version__ as __version__

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
