"""The table of scores: each model's difference from the best, and whether it is more than chance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc, stdtrit

from lvgp_bayes.models import Recipe
from lvgp_bayes.validation.holdout import Held
from lvgp_bayes.validation.scores import losses, scores, standard_error

RANKED = ("rrmse", "lpd", "interval_score")
# The chance, on each side, with which luck alone passes for a finding.
_CHANCE = 0.025


def tabulate(
    recipes: Sequence[Recipe], held: Held, index: pd.Index, prob: float, question: str, note: str
) -> pd.DataFrame:
    """The table of `lv.compare`."""
    rows = [
        scores(predicted, prob, held.units, recipe.process.response.discrete)
        | {"parameters": recipe.process.n_parameters, "seconds": np.mean([one.seconds for one in fits])}
        for recipe, predicted, fits in zip(recipes, held.rows, held.outcomes, strict=True)
    ]
    table = pd.DataFrame(rows, index)
    table.attrs = {"prob": prob, "rows": held.scored, "margin": margin(held.units), "note": note}
    for score in RANKED:
        loss = table[score].to_numpy() * (-1 if score == "lpd" else 1)
        best = held.rows[np.argmin(np.where(np.isnan(loss), np.inf, loss))]
        found = [difference(predicted, best, score, prob, held.units) for predicted in held.rows]
        table[[f"{score}_diff", f"{score}_diff_se"]] = np.array(found)
    ranked: Sequence[str] = RANKED
    if any(recipe.process.response.binary for recipe in recipes):
        # Nearly every interval of a pass or a fail is 0 to 1, so its score decides nothing.
        table["brier"] = [losses(rows, prob)["rrmse"].mean() for rows in held.rows]
        ranked = RANKED[:2]
    if held.rows[0]["side"].any():
        # An error is known only where a prediction falls short of a bound, which would reward guessing high.
        ranked = ("lpd",)
        table.attrs["note"] += " Censored rows count in rrmse and interval_score only by what is sure, so go by lpd."
    wins, trails = (np.any([test(table, score) for score in ranked], axis=0) for test in (ahead, behind))
    table["winner"] = wins & ~trails
    table["question"] = question
    return table


def margin(units: np.ndarray) -> float:
    """The standard errors that make a difference clear: about 2, and more where few units give the error."""
    return float(stdtrit(max(len(np.unique(units)) - 1, 1), 1 - _CHANCE))


def difference(
    rows: pd.DataFrame, other: pd.DataFrame, score: str, prob: float, units: np.ndarray
) -> tuple[float, float]:
    """One model's score less another's on the same rows, and the paired standard error of that."""
    own, others = (losses(predicted, prob)[score] for predicted in (rows, other))
    with np.errstate(all="ignore"):
        if score != "rrmse":
            change = others - own if score == "lpd" else own - others
            return float(change.mean()), standard_error(change, units)
        # The delta method: a row's squared error moves a root mean square r by 1 / 2r.
        sd = rows["observed"].std(ddof=0) if np.ptp(rows["observed"]) else np.nan
        root = own.mean() ** 0.5
        other_root = others.mean() ** 0.5
        change = own / (2 * root or 1) - others / (2 * other_root or 1)
        return float((root - other_root) / sd), standard_error(change / sd, units)


def behind(table: pd.DataFrame, score: str) -> np.ndarray:
    """Which rows of a table of `lv.compare` are clearly worse than the best."""
    gap, se = (table[f"{score}_{end}"].to_numpy(float) for end in ("diff", "diff_se"))
    return np.isinf(gap) | (np.abs(gap) > table.attrs.get("margin", 2) * se)


def ahead(table: pd.DataFrame, score: str) -> np.ndarray:
    """Which row is clearly better than all the others. At most one is."""
    trailing = behind(table, score)
    return (table[f"{score}_diff"].to_numpy(float) == 0) & (0 < trailing.sum() == len(table) - 1)


def calibration(coverage: float, units: np.ndarray, prob: float) -> str:
    """Whether intervals that held this share of the rows are "narrow", "wide" or, within chance, "right"."""
    count = len(np.unique(units))
    hits = round(coverage * count)
    if bdtr(hits, count, prob) < _CHANCE:
        return "narrow"
    return "wide" if bdtrc(hits - 1, count, prob) < _CHANCE else "right"
