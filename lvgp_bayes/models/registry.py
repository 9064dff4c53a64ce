"""The models by name, and the model behind a fit."""

from lvgp_bayes.models.base import Model
from lvgp_bayes.models.baselines import AdditiveGP, ExchangeableGP, MultiplicativeGP, NumericGP, UnrestrictedGP
from lvgp_bayes.models.lvgp import LVGP
from lvgp_bayes.results.fit import Fit

# The keys are the command line's names.
MODELS: dict[str, type[Model]] = {
    "lvgp": LVGP,
    "uc": UnrestrictedGP,
    "mc": MultiplicativeGP,
    "ec": ExchangeableGP,
    "add-uc": AdditiveGP,
    "numeric": NumericGP,
}


def model_of(fit: Fit) -> Model:
    """The model of a fit's leading member, on the fit's own rows. It works on a loaded fit too."""
    by_name = {model.__name__: model for model in MODELS.values()}
    return by_name.get(fit._record["model"], LVGP)._of(fit._lead.process)
