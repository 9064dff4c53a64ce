"""The models by name."""

import inspect

from lvgp_bayes.models.base import Model
from lvgp_bayes.models.baselines import (
    AdditiveGP,
    ExchangeableGP,
    LinearModel,
    MultiplicativeGP,
    NumericGP,
    UnrestrictedGP,
)
from lvgp_bayes.models.lvgp import LVGP

# The keys are the command line's names.
MODELS: dict[str, type[Model]] = {
    "lvgp": LVGP,
    "uc": UnrestrictedGP,
    "mc": MultiplicativeGP,
    "ec": ExchangeableGP,
    "add-uc": AdditiveGP,
    "numeric": NumericGP,
    "linear": LinearModel,
}


def keywords(model: type[Model]) -> set[str]:
    """The options that a model takes."""
    return {name for base in (model, Model) for name in inspect.signature(base).parameters}
