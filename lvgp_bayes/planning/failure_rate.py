"""How often the parts made at a setting miss their limits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.common import DataError, checks
from lvgp_bayes.inference.parallel import one_thread
from lvgp_bayes.planning.choices import main_fit
from lvgp_bayes.planning.given import as_table, coder_for, without
from lvgp_bayes.planning.goals import read_goals
from lvgp_bayes.planning.robust import extrapolation
from lvgp_bayes.planning.robust.production import Production
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.results import Fit

MAX_SETTINGS = 1000


def failure_rate(
    fits: Fit | Sequence[Fit],
    settings: Any,
    *,
    goals: Mapping[str, Any],
    scatter: Mapping[str, Any] | None = None,
    space: Any = None,
    include_noise: bool = True,
    prob: float = 0.95,
    unseen: str = "error",
    random_seed: Any = 0,
) -> pd.DataFrame:
    """The share of the parts made at each setting that miss a limit, when inputs scatter and the noise adds to it.

    Rates down to one in a million are resolved. Responses that were measured on the same runs keep the correlation
    of their errors. A `DataWarning` says where the scatter leaves the table.

    Parameters
    ----------
    fits : Fit, or a list with a fit for each response
    settings : DataFrame, or anything that converts to one
        At most 1,000 rows, or a dict with one value an input. An input that `scatter` replaces may be left out.
    goals : dict
        As in `lv.suggest`. Only the limits count, and they are those of one part.
    scatter : dict, optional
        For each input that varies: a number, which is a normal sd about the setting; a frozen SciPy distribution,
        which replaces the setting; or a dict with the shares of a factor's levels. Inputs vary independently.
    space : Space, or the name of its file, optional
        It supplies known formulas for `goals`. A setting outside it gets a warning.
    include_noise : bool
        True takes the fit's noise for a real difference between parts. False takes it for an error of measuring.
    prob : float
        The probability of the equal-tailed interval, which holds what the fits do not know.
    unseen, random_seed
        As in `Fit.sample_predictions`.

    Returns
    -------
    DataFrame
        `mean`, `lower` and `upper`, on the index of `settings`. ``attrs["causes"]`` has a dict for each setting,
        with the scatter that matters most first. It gives each input, and "noise", the share of the failed parts
        that would have passed had it alone been drawn again.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(60), "y", noise=0, transform="log").fit("map", starts=4)
    >>> beam = {"length": 15, "height": 1.5, "section": "square"}
    >>> rate = lv.failure_rate(fit, beam, goals={"y": "<= 3e-6"}, scatter={"length": 0.1, "height": 0.1})
    >>> list(rate), next(iter(rate.attrs["causes"][0]))
    (['mean', 'lower', 'upper'], 'height')
    """
    given = None if space is None else region_of(space)
    wanted = read_goals(fits, goals, space=given)
    if not any(goal.limits for goal in wanted):
        raise DataError(f"A failure rate needs a limit, such as goals={{{wanted[0].name!r}: '<= 200'}} (--goal).")
    varying = Scatter(scatter, main_fit(wanted).schema.by_name)
    tail = (1 - checks.probability("prob", prob)) / 2
    seed = checks.seed_of(random_seed)
    frame = as_table(settings)
    checks.check_size("Settings for a failure rate", len(frame), MAX_SETTINGS, "Give fewer at a time.")
    if not len(frame):
        raise DataError("The table of settings has no rows.")
    found = []
    causes = []
    outside = []
    with one_thread():
        coder, inputs = coder_for(wanted, without(frame, varying).assign(**varying.typical), given, unseen)
        production = Production(wanted, coder, varying, include_noise)
        for setting in (inputs.iloc[[i]] for i in range(len(inputs))):
            rates = production.rates(setting, seed)
            found.append([rates.mean, *np.quantile(rates.draws, [tail, 1 - tail])])
            causes.append(_ranked(varying, production.causes(setting, rates, seed)))
            outside.append(extrapolation.shares_outside(production, setting, rates.sample, rates))
        extrapolation.warn_of_leaving(production, outside)
    table = pd.DataFrame(found, frame.index, ["mean", "lower", "upper"])
    table.attrs = {"prob": float(prob), "causes": causes}
    return table


def _ranked(scatter: Scatter, shares: np.ndarray) -> dict[str, float]:
    names = [*scatter.sources, "noise" + "_" * ("noise" in scatter.sources)]
    return {names[i]: round(float(shares[i]), 3) for i in np.argsort(-shares, kind="stable")}
