"""Putting the report's parts into its template."""

from collections.abc import Mapping, Sequence
from typing import Any

import jinja2

from lvgp_bayes._version import __version__
from lvgp_bayes.answers.options import direction
from lvgp_bayes.common import DataError, checks
from lvgp_bayes.files.output import PathLike, check_writable, write_bytes
from lvgp_bayes.inference import Run
from lvgp_bayes.plots.style import named_fits
from lvgp_bayes.reports import accuracy, pictures, words
from lvgp_bayes.reports.answer import answer
from lvgp_bayes.reports.influence import influence
from lvgp_bayes.reports.means import Means
from lvgp_bayes.results import Fit, inside
from lvgp_bayes.validation.holdout import quiet


def report(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    path: PathLike,
    *,
    title: str | None = None,
    maximize: bool | None = None,
    folds: int = 5,
    cores: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> None:
    """Write one HTML page that opens with the answer, and goes on to effects, maps, accuracy and checks.

    Parameters
    ----------
    fits : Fit, list of Fit, or dict of name to Fit
        Several stand side by side.
    path : str or path
    title : str, optional
    maximize : bool, optional
        Whether a larger response is better. Without it, the page names both the highest and the lowest levels.
    folds : int
        Each fit is refitted this many times to cross-validate it, a posterior with shorter chains. 0 skips that.
    cores, random_seed, progressbar
        As in a model's `fit`.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["math1"].sample(30), "y", noise=0).fit(starts=2)
    >>> lv.report(fit, "report.html", folds=2)
    """
    named = named_fits(fits if isinstance(fits, list | tuple) else [fits])
    run = Run(cores, random_seed, progressbar)
    if checks.whole_number("folds", folds, 0) == 1:
        raise DataError("`folds` must be at least 2, or 0 for no cross-validation.")
    if maximize is not None:
        maximize = direction(maximize) > 0
    check_writable(path)
    groups = _by_rows(named)
    checked = [accuracy.cross_validated(group, folds, run) for group in groups]
    scores = {name: row for one in checked for name, row in one.scores.items()}
    ranked = {name: influence(fit) for name, fit in named.items()}
    means = {name: Means(fit, run.random_seed) for name, fit in named.items()}
    answers = {name: answer(means[name], ranked[name], maximize) for name in named}
    # Each figure prints its own warnings as a footnote, so they are not raised again.
    with quiet():
        maps = [pair for group in groups for pair in pictures.maps(group, means)]
        effects = [picture for group in groups for picture in pictures.effects(group, ranked, titled=len(named) > 1)]
    responses = ", ".join(dict.fromkeys(inside(fit).schema.response for fit in named.values()))
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": words.number, "percent": "{:.0%}".format, "count": "{:,}".format}
    page = environment.get_template("page.html").render(
        title=title or f"A model of {responses}",
        version=__version__,
        fits=[words.about(name, fit, scores.get(name)) for name, fit in named.items()],
        tables=[words.data(group) for group in groups],
        checked=[(one, pictures.accuracy(one)) for one in checked],
        answers={name: (one, pictures.interaction(one)) for name, one in answers.items()},
        maps=maps,
        effects=effects,
    )
    write_bytes(path, page.encode(errors="replace"))


def _by_rows(named: Mapping[str, Fit]) -> list[dict[str, Fit]]:
    """Only fits of the same response and rows can share folds, maps and scales."""
    groups: dict[tuple[str, bytes], dict[str, Fit]] = {}
    for name, fit in named.items():
        groups.setdefault((inside(fit).schema.response, inside(fit).table.y.tobytes()), {})[name] = fit
    return list(groups.values())
