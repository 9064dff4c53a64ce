"""One table of all that several fits say about some settings, for `lvgp predict`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.answers.scatter import Scatter
from lvgp_bayes.common import DataError, fold, quiet
from lvgp_bayes.planning.choices import main_fit
from lvgp_bayes.planning.failure_rate import failure_rate
from lvgp_bayes.planning.given import coder_for
from lvgp_bayes.planning.goals import idle_goals, read_goals
from lvgp_bayes.planning.space.space import Space, region_of
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables.digits import tidy


def prediction_table(
    fits: Sequence[Fit], rows: pd.DataFrame, *, goals: Mapping[str, Any], scatter: Mapping[str, Any] | None,
    space: Space | None, include_noise: bool, prob: float = 0.95, unseen: str = "error", missing: str = "error",
    quantiles: Sequence[float] = (), random_seed: Any = 0,
) -> pd.DataFrame:  # fmt: skip
    """Each fit's predictions, the space's formulas, and with limits their `probability` and the failure rate.

    An input that the scatter replaces may be left out. The predictions are then at its median or commonest value.
    """
    region = region_of(space) if space else None
    wanted = read_goals(fits, goals, space=region) if goals else idle_goals(fits, region)
    limited = any(goal.limits for goal in wanted)
    if (scatter or goals) and not limited:
        raise DataError(f"A prediction can be held only against limits. Give one as --goal '{wanted[0].name} <= 200'.")
    if scatter:
        typical = Scatter(scatter, main_fit(wanted).schema.by_name).typical
        rows = rows.assign(**{name: one for name, one in typical.items() if fold(name) not in map(fold, rows.columns)})
    options: dict[str, Any] = {"prob": prob, "include_noise": include_noise, "unseen": unseen, "space": space}
    found = [fit.predict(rows, missing=missing, **options) for fit in fits]
    found = [_with_details(fit, rows, one, quantiles, options) for fit, one in zip(fits, found, strict=True)]
    if len(fits) > 1:
        found = [one.add_prefix(f"{goal.name}_") for one, goal in zip(found, wanted, strict=False)]
    table = pd.concat(found, axis="columns")
    complete = rows[table.notna().all(axis="columns")]
    if not len(complete) or not (limited or len(wanted) > len(fits)):
        return table
    with quiet():  # The predictions have warned of these rows.
        coder, inputs = coder_for(wanted, complete, region, unseen)
    added: dict[str, np.ndarray] = {}
    chance = np.ones(len(complete))
    for goal, predictor, coded in zip(wanted, coder.predictors(), coder(inputs).each, strict=True):
        added |= {} if goal.fit else {goal.name: tidy(coded.x[:, 0])}
        chance *= goal.chance(predictor, coded) if goal.limits else 1
    added |= {"probability": chance} if limited else {}
    table = table.join(pd.DataFrame(added, complete.index))
    if scatter:
        rates = failure_rate(fits, complete, goals=goals, scatter=scatter, random_seed=random_seed, **options)
        causes = [next(iter(one)) if any(one.values()) else None for one in rates.attrs["causes"]]
        rates = rates.add_prefix("failure_rate_").rename(columns={"failure_rate_mean": "failure_rate"})
        table = table.join(rates.assign(failure_cause=causes))
    return table


def _with_details(
    fit: Fit, rows: pd.DataFrame, predicted: pd.DataFrame, quantiles: Sequence[float], options: Mapping[str, Any]
) -> pd.DataFrame:
    """A fit's predictions, and then each grade's probability and each quantile with its interval."""
    complete = rows[predicted.notna().all(axis="columns")]
    with quiet():  # The predictions have warned of these rows.
        if inside(fit).schema.grades:
            predicted = predicted.join(fit.probabilities(complete, unseen=options["unseen"]).add_prefix("probability_"))
        for level in dict.fromkeys(quantiles):
            how = {"interval": options["prob"], "include_noise": options["include_noise"], "unseen": options["unseen"]}
            names = [f"quantile_{level}{end}" for end in ("", "_lower", "_upper")]
            predicted = predicted.join(fit.quantiles(complete, level, **how).set_axis(names, axis="columns"))
    return predicted
