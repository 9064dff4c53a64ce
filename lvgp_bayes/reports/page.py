"""`lv.report`, and the object that it returns."""

import html
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from lvgp_bayes.answers.options import direction
from lvgp_bayes.common import DataError, checks
from lvgp_bayes.files.output import PathLike, check_writable, write_bytes
from lvgp_bayes.inference import Run
from lvgp_bayes.planning.space.space import region_of
from lvgp_bayes.plots.selection import named_fits
from lvgp_bayes.reports.contents import Contents, gather
from lvgp_bayes.reports.layout import page
from lvgp_bayes.reports.robust import Robust
from lvgp_bayes.results import Fit


class Report:
    """What `lv.report` found. A notebook shows it as the page."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    def __repr__(self) -> str:
        return f"Report: {self._contents.title}"

    @cached_property
    def _page(self) -> str:
        return page(self._contents).encode(errors="replace").decode()

    def _repr_html_(self) -> str:
        # The frame keeps the page's style and script apart from the notebook's.
        return (
            f'<iframe title="{html.escape(self._contents.title)}" sandbox="allow-scripts" '
            f'style="width: 100%; height: 48rem; border: 1px solid #ddd" srcdoc="{html.escape(self._page)}"></iframe>'
        )

    def save(self, path: PathLike) -> None:
        """Write the what-if workbook if the name ends in .xlsx, and otherwise the page."""
        if Path(path).suffix.lower() == ".xlsx":
            from lvgp_bayes.reports.workbook import workbook  # Only this format needs XlsxWriter.

            write_bytes(path, workbook(self._contents))
        else:
            write_bytes(path, self._page.encode())


def report(
    fits: Fit | Sequence[Fit] | Mapping[str, Fit],
    path: PathLike | None = None,
    *,
    title: str | None = None,
    maximize: bool | None = None,
    goals: Mapping[str, Any] | None = None,
    space: Any = None,
    by: str | None = None,
    scatter: Mapping[str, Any] | None = None,
    max_failure_rate: float | None = None,
    folds: int = 5,
    groups: Any = None,
    cores: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> Report:
    """One HTML page that says what to set and how sure that is, with a what-if panel, and then the evidence.

    Parameters
    ----------
    fits : Fit, list of Fit, or dict of name to Fit
        Where a response has several, its first posterior answers, and the evidence has them all.
    path : str or path, optional
        Where to write the page. A name that ends in .xlsx gets the what-if table as a workbook.
    title : str, optional
    maximize, goals, space
        As in `lv.best`, but several responses may have an aim. Without any goal, the page says what matters.
        The averages keep to the space, as in `lv.effects`.
    by : str, optional
        The input whose levels are compared, each at its best. By default it is the strongest factor.
    scatter, max_failure_rate
        As in `lv.best`. The page then recommends a robust setting, and describes its parts.
    folds : int
        Each fit is refitted this many times to cross-validate it, a posterior with shorter chains. 0 skips that.
    groups : str or array-like, optional
        As in `lv.compare`: each group is held out whole.
    cores, random_seed, progressbar
        As in a model's `fit`.

    Returns
    -------
    Report
        A notebook shows it, and its `save(path)` writes it again, in either format.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["math1"].sample(30), "y", noise=0).fit(starts=2)
    >>> lv.report(fit, "report.html", maximize=False, folds=2)
    Report: What to set for y
    """
    named = named_fits(fits if isinstance(fits, list | tuple) else [fits])
    run = Run(cores, random_seed, progressbar)
    if checks.whole_number("folds", folds, 0) == 1:
        raise DataError("`folds` must be at least 2, or 0 for no cross-validation.")
    if groups is not None and not folds:
        raise DataError("`groups` says how to cross-validate, and `folds` is 0. Leave one of them out.")
    if maximize is not None:
        maximize = direction(maximize) > 0
    if path is not None:
        check_writable(path)
    region = None if space is None else region_of(space)
    robust = Robust(scatter, max_failure_rate) if scatter is not None or max_failure_rate is not None else None
    contents = gather(
        named, title=title, maximize=maximize, goals=goals, space=region, by=by, robust=robust, folds=folds,
        groups=groups, run=run,
    )  # fmt: skip
    found = Report(contents)
    if path is not None:
        found.save(path)
    return found
