"""The result of every model and method."""

import html
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes import _compat
from lvgp_bayes.common import DataError, FitWarning, checks, warn
from lvgp_bayes.files.output import PathLike
from lvgp_bayes.results import describe, diagnostics, from_pymc, informed, tables, unknowns
from lvgp_bayes.results.idata import inference_data
from lvgp_bayes.results.possible import warn_of_impossible
from lvgp_bayes.results.predictor import MOST_DRAWS
from lvgp_bayes.results.quantiles import quantile_table
from lvgp_bayes.results.result import Result
from lvgp_bayes.tables import as_frame, grade_numbers, name_rows


class Fit:
    """A fitted model: an MLE, a MAP estimate or a posterior. It never changes, and predicts without PyMC.

    Get one from a model's `fit` or `sample`, from `lv.auto` or from `lv.load`.

    Examples
    --------
    >>> fit = lv.LVGP(lv.problems["beam"].sample(60), "y", noise=0).fit()
    >>> new = {"length": [12.0], "height": [1.5], "section": ["square"]}
    >>> list(fit.predict(new))
    ['mean', 'sd', 'lower', 'upper']
    """

    _result: Result

    def __init__(self, result: Result) -> None:
        self.__dict__.update(_result=result)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A fit cannot be changed.")

    def __repr__(self) -> str:
        return str(self._result)

    def _repr_html_(self) -> str:
        """A notebook shows what the model is. It computes nothing, unlike `summary`."""
        lines = "\n".join(describe.model(self._result.process, priors=False))
        hint = "<code>summary()</code> has the estimates and their checks, and <code>lv.report</code> the answers."
        return f"<p><b>{html.escape(repr(self))}</b></p><pre>{html.escape(lines)}</pre><p>{hint}</p>"

    @property
    def method(self) -> str:
        """One of "mle", "map", "nuts" and "auto"."""
        return self._result.method

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the training rows, in the columns that the model uses."""
        return self._result.table.frame()

    @property
    def log_likelihood(self) -> float:
        """Eq. 4 at the estimate, for the response in the user's units. For a posterior, its mean over the draws."""
        return float(self._result.trace.by_draw["log_likelihood"].mean())

    @property
    def params(self) -> dict[str, Any]:
        """The parameters in the user's units; with a logged response, on the log scale.

        "mu", "sigma2", "noise_variance" (all that is added to the diagonal; a Series if the noise is a column), "phi"
        (a Series by column) and "z" (for each factor, a DataFrame of anchored points), and those of further terms.
        A posterior gives medians, and the mean of μ and of each aligned map.
        """
        return tables.params(self._result.trace)

    @property
    def starts(self) -> pd.DataFrame:
        """A row for each start of the search: its log density when it stopped, and how far it ran."""
        return pd.DataFrame(self._result.trace.starts, copy=True).rename_axis("start")

    @property
    def idata(self) -> Any:
        """A new copy of the draws for ArviZ, labelled with the user's columns and levels.

        The pointwise log-likelihood is that of each row given all the others. Its sum is not the joint likelihood, so
        use `lv.prior_sensitivity` in place of ArviZ's `psense`. A fit with priors has `prior` and `log_prior` too.
        """
        return inference_data(self._result.trace)

    def to_pymc(self, *, priors: bool | None = None) -> Any:
        """A new `pm.Model` of this fit's model and rows, as a model's `to_pymc` gives. It works for `lv.auto` too.

        By default it has priors if the fit used them, so an MLE's has none.
        """
        _compat.pymc()
        from lvgp_bayes.inference import graph

        wanted = self._result.trace.has_priors if priors is None else priors
        return graph.for_users(self._result.process, priors=wanted)

    def from_trace(self, idata: Any) -> "Fit":
        """A new fit, whose draws are those that `pm.sample` took from `to_pymc(priors=True)`."""
        method = "auto" if self.method == "auto" else "nuts"
        old = self._result
        new = from_pymc.result(old.process, idata, old.record["model"], method)
        for text in new.warnings + new.misfits:
            warn(text, FitWarning)
        return Fit(new)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The "warnings" in plain words, and for a posterior how well it has converged.

        "converged" holds where the worst "r_hat", "ess" (bulk) and "ess_tail" of the parameters and latent maps pass
        ArviZ's limits, and few draws are "divergent". "answers_usable" can hold without it: predictions, effects and
        the response map settle sooner. "reached_max_treedepth" is a share of the draws, as "divergent" is.
        """
        result = self._result
        if not result.is_posterior:
            return {"warnings": result.warnings + result.misfits}
        found = result.convergence
        return {
            "converged": found.ok,
            "answers_usable": result.verdict.answers,
            "r_hat": found.r_hat,
            "ess": float(found.table["ess"].min(skipna=False)),
            "ess_tail": float(found.table["ess_tail"].min(skipna=False)),
            "divergent": found.divergent,
            "reached_max_treedepth": diagnostics.at_max_depth(result.trace),
            "warnings": result.warnings + result.misfits,
        }

    def latent(self, factor: str | None = None) -> pd.DataFrame:
        """The map of a factor: a row a level, and a column an axis (z1, z2, …).

        An estimate is anchored. A posterior gives the mean of its Procrustes-aligned draws, their sd on each axis,
        and the correlation of the first two axes. `factor` may be left out if the model has only one.

        With descriptors, it is the plane that shows most of the levels' places, and an ordered factor has one axis.
        Two sources whose readings have the correlation r lie √(1 − r²) apart.
        """
        return tables.latent(self._result.trace, self._result.schema.factor_index(factor))

    def correlations(self, factor: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """The correlation of each pair of levels, all other inputs being equal.

        A posterior gives the median, and an equal-tailed interval of probability `prob` in `lower` and `upper`.
        For sources, it is the correlation of their readings over the table's settings, and may be negative.
        """
        return tables.correlations(
            self._result.trace, self._result.schema.factor_index(factor), checks.probability("prob", prob)
        )

    def descriptors(self, factor: str | None = None, *, prob: float = 0.95) -> pd.DataFrame:
        """Which of a factor's descriptors explain how its levels differ, the strongest first.

        `map` is each one's share of the spread of the levels' places, and `effect` its share of their main effects, if
        the model has those. The last row is what the levels have of their own. A posterior gives means, and
        equal-tailed intervals of probability `prob`. Descriptors that vary alike share a row, and `attrs["columns"]`
        lists them.
        """
        return informed.descriptors(self._result.trace, factor, checks.probability("prob", prob))

    def sources(self, *, prob: float = 0.95) -> pd.DataFrame:
        """How the sources of data compare over the table's settings, in the user's units.

        Each has its `rows`, the `mean` and `sd` of its true response, the sd of its `noise`, and the `correlation` of
        its readings with those of the source that has the fewest rows. A posterior gives medians, and the
        correlation's equal-tailed interval of probability `prob`. `correlations` has all pairs.
        """
        return informed.sources(self._result.trace, checks.probability("prob", prob))

    def unknowns(self, *, prob: float = 0.95) -> pd.DataFrame:
        """The inputs that a source leaves blank in all its rows, by source and input, as the fit has learned them.

        A number has its `mean`, and in a posterior an equal-tailed interval of probability `prob`. Its prior is uniform
        on the range that the other sources cover. A factor has a row for each level, with its `probability`.
        A source's own discrepancy can hide an unknown: both can explain why it differs from the others.
        """
        return unknowns.unknowns(self._result.trace, checks.probability("prob", prob))

    def summary(self) -> describe.Summary:
        """The model, its estimates and how far to trust them, as text. Its `table` attribute has the numbers."""
        return describe.summary(self._result)

    def predict(
        self,
        new: Any,
        *,
        prob: float = 0.95,
        include_noise: bool = True,
        unseen: str = "error",
        missing: str = "error",
        space: Any = None,
    ) -> pd.DataFrame:
        """Predict the response of new rows.

        Parameters
        ----------
        new : DataFrame, or anything that converts to one
            Columns and levels are matched by name; other columns are ignored.
        prob : float
            The probability of the equal-tailed interval.
        include_noise : bool
            True describes a new measurement, and False the response without noise: what many measurements would
            average to. For pass/fail and counts, that is for one trial, or one unit of exposure.
        unseen : {"error", "prior"}
            What to do with a level that had no rows. "prior" needs a posterior.
        missing : {"error", "drop"}
            With "drop", a row with a missing input gets NaN.
        space : Space, optional
            A row outside it gets a warning, as one always does that breaks a constant sum of the table's inputs.

        Returns
        -------
        DataFrame
            `mean`, `sd`, `lower` and `upper`, on the index of `new`. A posterior's are those of the mixture over
            up to 500 of its draws.
        """
        tail = (1 - checks.probability("prob", prob)) / 2
        frame = as_frame(new)
        complete = np.ones(len(frame), bool)
        if checks.one_of("missing", missing, ("error", "drop")) == "drop":
            for gaps in self._result.schema.gaps(frame, include_noise).values():
                complete &= ~gaps
            if not complete.all():
                warn(f"No prediction for {name_rows(frame.index, ~complete)}: inputs are missing.")
        rows, labels = self._result.encode(frame if complete.all() else frame[complete], include_noise, unseen, True)
        warn_of_impossible(self._result, frame[complete], space)
        result = np.full((len(frame), 4), np.nan)
        at = np.flatnonzero(complete)
        for chosen, mixture in self._result.predictor(labels).batches(rows, include_noise):
            result[at[chosen]] = np.column_stack(
                [*mixture.moments(), mixture.quantile(tail), mixture.quantile(1 - tail)]
            )
        return pd.DataFrame(result, frame.index, ["mean", "sd", "lower", "upper"])

    def quantiles(
        self, new: Any, probs: Any, *, interval: float | None = None, include_noise: bool = True, unseen: str = "error"
    ) -> pd.DataFrame:
        """The values that the response of each new row stays under with these probabilities, a column for each.

        For a lifetime, 0.1 gives the B10 life. They count both the scatter and the fit's own doubt. With `interval`,
        such as 0.95, each has the columns `value`, `lower` and `upper`, of which the last two bound the true quantile.
        ``include_noise=False`` gives quantiles of the mean response, which are no B lives. `unseen` is as in `predict`.
        """
        levels = [checks.probability("Each of probs", one) for one in (probs if np.ndim(probs) == 1 else [probs])]
        return quantile_table(self._result, as_frame(new), levels, interval, include_noise, unseen)

    def probabilities(self, new: Any, *, unseen: str = "error") -> pd.DataFrame:
        """The chance of each grade, or of a fail and of a pass, for each new row. `unseen` is as in `predict`."""
        schema = self._result.schema
        frame = as_frame(new)
        if not (schema.grades or self._result.process.response.binary):
            raise DataError(
                f"The response {schema.response!r} is neither grades nor pass/fail. For the chance that it passes a "
                "value, use lv.probability_above."
            )
        outcomes = schema.grades or schema.outcomes
        values = grade_numbers(schema.grades) if schema.grades else np.arange(2.0)
        rows, labels = self._result.encode(frame, True, unseen)
        result = np.empty((len(frame), len(values)))
        for chosen, mixture in self._result.predictor(labels).batches(rows, True):
            below = np.column_stack([mixture.cdf(np.array(value)) for value in values[:-1]])
            result[chosen] = np.diff(below, prepend=0, append=1).clip(0)
        return pd.DataFrame(
            result, frame.index, pd.Index(list(outcomes.levels if outcomes else (0, 1)), name=schema.response)
        )

    def sample_predictions(
        self, new: Any, *, draws: int = 1000, random_seed: Any = 0, include_noise: bool = True, unseen: str = "error"
    ) -> np.ndarray:
        """Joint draws of the response at new rows, as an array (draws, rows). The options are those of `predict`."""
        draws = checks.whole_number("draws", draws)
        rng = np.random.default_rng(checks.seed_of(random_seed))
        rows, labels = self._result.encode(as_frame(new), include_noise, unseen)
        # Each parameter draw costs a Cholesky factor of rows × rows.
        most = int(np.clip(1e11 / max(len(rows), 1) ** 3, 50, MOST_DRAWS))
        return self._result.predictor(labels, most).sample(rows, draws, rng, include_noise)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file for `lv.load`. An old file of that name stays whole until the new one is."""
        from lvgp_bayes.results import storage

        storage.write(path, self._result)


def inside(fit: Any) -> Result:
    """The one way into a fit for the rest of the package."""
    if not isinstance(fit, Fit):
        raise DataError(f"Expected a fit, and got {type(fit).__name__}. Call the model's fit() or sample() first.")
    return fit._result


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote. No code in the file is run.

    Examples
    --------
    >>> lv.LVGP(lv.problems["beam"].sample(60), "y").fit().save("beam.nc")
    >>> lv.load("beam.nc")
    LVGP of 'y' on 60 rows, fitted by maximum likelihood
    """
    from lvgp_bayes.results import storage

    return Fit(storage.read(path))
