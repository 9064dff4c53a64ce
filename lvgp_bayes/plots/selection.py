"""The fits, factors and levels that a figure draws. The factors and levels of different fits are matched by name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lvgp_bayes.common import DataError, listing
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.tables import label_of

METHODS = {"mle": "MLE", "map": "MAP", "nuts": "posterior", "auto": "auto"}


def named_fits(fits: Sequence[Any]) -> dict[str, Fit]:
    """The positional arguments of a plot, which are fits or one dict of them, under the names of a legend."""
    given = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping) else None
    found = list(fits if given is None else given.values())
    wrong = [type(fit).__name__ for fit in found if not isinstance(fit, Fit)]
    if wrong or not found:
        raise DataError(
            f"Expected fits, or one dict of name to fit, and got {f'a {wrong[0]}' if wrong else 'none'}. "
            "A fit is what a model's fit() or sample() returns. Give every option by its name."
        )
    if given is not None:
        names = [str(name) for name in given]
    else:
        models = [inside(fit).record["model"] for fit in found]
        names = [METHODS[fit.method] for fit in found]
        if set(models) != {"LVGP"}:
            names = [f"{model} {name}" for model, name in zip(models, names, strict=True)]
    return {
        name if names.count(name) == 1 else f"{name} ({names[: i + 1].count(name)})": fit
        for i, (name, fit) in enumerate(zip(names, found, strict=True))
    }


def posteriors_first(fits: Mapping[str, Fit]) -> list[str]:
    return sorted(fits, key=lambda name: not inside(fits[name]).is_posterior)


def factor_names(fit: Fit) -> list[str]:
    return [factor.name for factor in inside(fit).schema.factors]


def having_factor(fits: Mapping[str, Fit], factor: str) -> tuple[dict[str, Fit], list[str]]:
    """The fits that have a factor, and a note for each of the others."""
    having = {name: fit for name, fit in fits.items() if factor in factor_names(fit)}
    return having, [f"{name} is not shown: it has no such factor." for name in fits if name not in having]


def level_names(fit: Fit, factor: str) -> list[str]:
    """As text, by which the levels of different fits are matched."""
    schema = inside(fit).schema
    return [str(level) for level in schema.factors[schema.factor_index(factor)].levels]


def choose_factors(fits: Mapping[str, Fit], wanted: Any) -> list[str]:
    """The factors that the user named, or all that any fit has."""
    known = list(dict.fromkeys(name for fit in fits.values() for name in factor_names(fit)))
    if not known:
        raise DataError("There are no levels to draw: the model has no factors. Name number-coded ones in categorical.")
    if wanted is None:
        return known
    names = [str(name) for name in (wanted if np.iterable(wanted) and not isinstance(wanted, str) else [wanted])]
    unknown = [name for name in names if name not in known]
    if unknown or not names:
        raise DataError(f"There is no factor {listing(unknown) or 'given'}. The factors are {listing(known, 30)}.")
    return list(dict.fromkeys(names))


def known_levels(wanted: Any, known: list[str]) -> list[str]:
    """The levels that the user named. A number matches by value."""
    given = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    names = [str(level) if str(level) in known else str(label_of(level, "number")) for level in given]
    unknown = [level for level, name in zip(given, names, strict=True) if name not in known]
    if unknown or not names:
        raise DataError(f"There is no level {listing(unknown) or 'given'}. The levels are {listing(known, 40)}.")
    return list(dict.fromkeys(names))


def paired_levels(fits: Mapping[str, Fit], factors: list[str], wanted: Any) -> dict[str, list[str]]:
    """By factor, the levels that any fit has, or those that the user named if they make a pair."""
    known = {
        f: list(dict.fromkeys(name for fit in fits.values() if f in factor_names(fit) for name in level_names(fit, f)))
        for f in factors
    }
    if wanted is None:
        return known
    names = known_levels(wanted, [level for levels in known.values() for level in levels])
    kept = {factor: [level for level in levels if level in names] for factor, levels in known.items()}
    if all(len(levels) < 2 for levels in kept.values()):
        raise DataError(f"levels must name at least two levels of one factor, not {listing(names)}.")
    return {factor: levels for factor, levels in kept.items() if len(levels) > 1}
