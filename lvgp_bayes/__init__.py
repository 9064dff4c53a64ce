"""Latent-variable Gaussian processes for tables of numbers and categories.

Names are loaded when first used, so importing the package costs nothing, and only fitting imports PyMC.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from lvgp_bayes._version import __version__ as __version__

# The one list of public names. Type checkers read the imports below, and a test holds the two equal.
_HOMES = {
    "DataError": "data.errors",
    "DataWarning": "data.errors",
    "FitWarning": "data.errors",
    "read_table": "data.files",
    "write_table": "data.files",
    "Prior": "covariance.priors",
    "LatentCovariance": "covariance.gp",
    "Fit": "results.fit",
    "load": "results.fit",
    "LVGP": "models.lvgp",
    "AdditiveGP": "models.baselines",
    "ExchangeableGP": "models.baselines",
    "MultiplicativeGP": "models.baselines",
    "NumericGP": "models.baselines",
    "UnrestrictedGP": "models.baselines",
    "auto": "analysis.auto",
    "compare": "analysis.comparison",
    "contrast": "analysis.decisions",
    "expected_utility": "analysis.decisions",
    "probability_above": "analysis.decisions",
    "probability_best": "analysis.decisions",
    "expected_improvement": "analysis.suggestion",
    "suggest": "analysis.suggestion",
    "update": "analysis.updating",
    "sobol": "analysis.sensitivity",
    "plot_latent": "plots.latent",
    "plot_correlations": "plots.forest",
    "plot_distances": "plots.forest",
    "plot_latent_density": "plots.forest",
    "plot_calibration": "plots.calibration",
    "plot_effect": "plots.effect",
    "plot_comparison": "plots.comparison",
    "plot_sobol": "plots.sensitivity",
    "report": "plots.report",
    "maximin_hypercube": "studies.designs",
    "Problem": "studies.problems",
    "problems": "studies.problems",
}
__all__ = list(_HOMES)

if _TYPE_CHECKING:
    from lvgp_bayes.analysis.auto import auto as auto
    from lvgp_bayes.analysis.comparison import compare as compare
    from lvgp_bayes.analysis.decisions import contrast as contrast
    from lvgp_bayes.analysis.decisions import expected_utility as expected_utility
    from lvgp_bayes.analysis.decisions import probability_above as probability_above
    from lvgp_bayes.analysis.decisions import probability_best as probability_best
    from lvgp_bayes.analysis.sensitivity import sobol as sobol
    from lvgp_bayes.analysis.suggestion import expected_improvement as expected_improvement
    from lvgp_bayes.analysis.suggestion import suggest as suggest
    from lvgp_bayes.analysis.updating import update as update
    from lvgp_bayes.covariance.gp import LatentCovariance as LatentCovariance
    from lvgp_bayes.covariance.priors import Prior as Prior
    from lvgp_bayes.data.errors import DataError as DataError
    from lvgp_bayes.data.errors import DataWarning as DataWarning
    from lvgp_bayes.data.errors import FitWarning as FitWarning
    from lvgp_bayes.data.files import read_table as read_table
    from lvgp_bayes.data.files import write_table as write_table
    from lvgp_bayes.models.baselines import AdditiveGP as AdditiveGP
    from lvgp_bayes.models.baselines import ExchangeableGP as ExchangeableGP
    from lvgp_bayes.models.baselines import MultiplicativeGP as MultiplicativeGP
    from lvgp_bayes.models.baselines import NumericGP as NumericGP
    from lvgp_bayes.models.baselines import UnrestrictedGP as UnrestrictedGP
    from lvgp_bayes.models.lvgp import LVGP as LVGP
    from lvgp_bayes.plots.calibration import plot_calibration as plot_calibration
    from lvgp_bayes.plots.comparison import plot_comparison as plot_comparison
    from lvgp_bayes.plots.effect import plot_effect as plot_effect
    from lvgp_bayes.plots.forest import plot_correlations as plot_correlations
    from lvgp_bayes.plots.forest import plot_distances as plot_distances
    from lvgp_bayes.plots.forest import plot_latent_density as plot_latent_density
    from lvgp_bayes.plots.latent import plot_latent as plot_latent
    from lvgp_bayes.plots.report import report as report
    from lvgp_bayes.plots.sensitivity import plot_sobol as plot_sobol
    from lvgp_bayes.results.fit import Fit as Fit
    from lvgp_bayes.results.fit import load as load
    from lvgp_bayes.studies.designs import maximin_hypercube as maximin_hypercube
    from lvgp_bayes.studies.problems import Problem as Problem
    from lvgp_bayes.studies.problems import problems as problems
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
