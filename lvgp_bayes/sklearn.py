"""LVGP as a scikit-learn regressor and classifier."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd

from lvgp_bayes.answers.decisions import probability_above
from lvgp_bayes.common import DataError, checks
from lvgp_bayes.common.choices import METHODS, UNSEEN
from lvgp_bayes.inference import TUNE, Prior
from lvgp_bayes.models.auto import auto
from lvgp_bayes.models.lvgp import LVGP
from lvgp_bayes.models.registry import keywords
from lvgp_bayes.tables import Roles, as_frame

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import check_array, check_consistent_length, check_random_state, column_or_1d
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("lvgp_bayes.sklearn needs scikit-learn: pip install 'lvgp_bayes[sklearn]'") from error

__all__ = ["LVGPClassifier", "LVGPRegressor"]
# With "auto", the model decides how factors interact.
_ROLES = {role.name for role in fields(Roles)} - {"combine"}


@dataclass(kw_only=True, repr=False, eq=False)
class _Estimator(BaseEstimator):
    """What the regressor and the classifier share."""

    method: str = "mle"
    categorical: Any = None
    blocks: Any = None
    descriptors: Any = None
    ordered: Any = None
    source: Any = None
    dates: str | None = None
    latent_dim: int = 2
    kernel: str = "gaussian"
    shared: bool = False
    main_effects: bool = False
    trend: bool = False
    curves: bool = False
    interactions: bool = False
    distinct: bool = False
    warp: bool = False
    lack_of_fit: bool = False
    combine: Any = False
    priors: Mapping[str, Prior] | None = None
    starts: int | None = None
    draws: int | None = None
    tune: int = TUNE
    chains: int = 4
    unseen: str = "error"
    n_jobs: int | None = None
    random_state: Any = 0

    def _target(self, y: Any) -> tuple[np.ndarray, dict[str, Any]]:
        """y as numbers, and the model's options that go with it."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the rows of `X`, a DataFrame or an array, to `y`, which is matched by position."""
        method = checks.one_of("method", self.method, METHODS)
        if checks.one_of("unseen", self.unseen, UNSEEN) == "prior" and method in ("mle", "map"):
            raise DataError("unseen='prior' needs a posterior: use method='nuts' or 'auto'.")
        if y is None:
            raise DataError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        frame = self._frame(X, reset=True)
        name = y.name if isinstance(y, pd.Series) and isinstance(y.name, str) else "y"
        values, own = self._target(y)
        check_consistent_length(frame, values)
        # Under a name of its own, so that a feature which equals y stays a feature.
        while name in frame.columns:
            name += "_"
        data = frame.assign(**{name: values})
        categorical = self._names(self.categorical, frame)
        seed = self.random_state
        run: dict[str, Any] = {
            "cores": joblib.effective_n_jobs(self.n_jobs),
            "random_seed": seed if isinstance(seed, int | np.integer) else check_random_state(seed),
            "progressbar": False,
        }
        options = self.get_params() | {"categorical": categorical} | own
        for role in ("blocks", "descriptors", "ordered", "source"):
            given = options[role]
            names = self._names(list(given) if isinstance(given, Mapping) else given, frame)
            options[role] = dict(zip(names, given.values(), strict=True)) if isinstance(given, Mapping) else names
        if not isinstance(options.get("noise_by", False), bool | np.bool_):
            options["noise_by"] = self._names(options["noise_by"], frame)
        if method == "auto":
            self.result_ = auto(data, name, **{key: options[key] for key in _ROLES & set(options)}, **run)
            return self
        if not isinstance(self.combine, bool | np.bool_):
            options["combine"] = self._names(self.combine, frame)
        model = LVGP(data, name, **{key: options[key] for key in keywords(LVGP) & set(options)})
        if method == "nuts":
            self.result_ = model.sample(self.draws, tune=self.tune, chains=self.chains, **run)
        else:
            self.result_ = model.fit(method, starts=self.starts, **run)
        return self

    def _frame(self, X: Any, *, reset: bool) -> pd.DataFrame:
        """`X` under the names that the fit knows. scikit-learn checks that the columns are the same as in `fit`."""
        table = hasattr(X, "columns")
        if not table:
            # A list of rows that holds text would turn its numbers into text too.
            mixed = isinstance(X, list | tuple) and np.asarray(X).dtype.kind == "U"
            array = np.array(X, object) if mixed else X
            X = check_array(array, dtype=None, ensure_min_samples=3 if reset else 1, input_name="X", estimator=self)
        validate_data(self, X, reset=reset, skip_check_array=True)
        frame = as_frame(X)
        if not table:
            for column in frame.columns:
                if frame[column].dtype == object and not any(isinstance(value, str) for value in frame[column]):
                    frame[column] = frame[column].to_numpy().astype(float)
        names = getattr(self, "feature_names_in_", [f"x{i}" for i in range(self.n_features_in_)])
        return frame.set_axis(list(names), axis="columns")

    @staticmethod
    def _names(columns: Any, frame: pd.DataFrame) -> Any:
        """Names for columns that are given by name, by position or as a mask."""
        if columns is None:
            return None
        given = [columns] if np.ndim(columns) == 0 else list(columns)
        if given and all(isinstance(column, bool | np.bool_) for column in given):
            if len(given) != frame.shape[1]:
                raise DataError(f"A mask of columns needs {frame.shape[1]} entries, and has {len(given)}.")
            return list(frame.columns[np.array(given)])
        for column in given:
            if isinstance(column, int | np.integer) and not -frame.shape[1] <= column < frame.shape[1]:
                raise DataError(f"There is no column at position {column}: X has {frame.shape[1]} columns.")
        return [frame.columns[column] if isinstance(column, int | np.integer) else column for column in given]


@dataclass(kw_only=True, repr=False, eq=False)
class LVGPRegressor(RegressorMixin, _Estimator):
    """A latent-variable Gaussian process. Text, category and bool columns are factors, and need no encoder.

    Parameters
    ----------
    method : {"mle", "map", "nuts", "auto"}
        With "auto", `lv.auto` chooses the model, and only the options that describe the columns apply.
    categorical, blocks : list of str or int, optional
        Number-coded factors, and blocks, by name or by position.
    descriptors, ordered, source
        As in `lv.LVGP`, with the columns by name or by position.
    dates : {"day-first", "month-first"}, optional
        How to read a date such as 03/04/2024, where its column does not show that.
    latent_dim, kernel, shared, main_effects, trend, curves, interactions, distinct, warp, lack_of_fit, combine, priors
        As in `lv.LVGP`.
    noise : "estimate" or float
        0 for a deterministic simulator, or a known sd.
    response_transform : {None, "log", "power"}
        The `transform` of `lv.LVGP`, a name that scikit-learn keeps for transformers.
    family : {"normal", "student_t", "poisson", "negative_binomial", "ordinal"}
    limits : (low, high), optional
        As in `lv.LVGP`.
    noise_by : bool, or list of str or int, optional
        As in `lv.LVGP`, with the columns by name or by position.
    starts : int, optional
        As in `LVGP.fit`.
    draws, tune, chains
        As in `LVGP.sample`.
    unseen : {"error", "prior"}
        What `predict` does with a level that had no rows, as can happen in a fold. "prior" needs a posterior.
    n_jobs : int, optional
        Worker processes; −1 for all cores. By default one, or as `joblib.parallel_config` says.
    random_state : int, RandomState or None

    Attributes
    ----------
    result_ : lv.Fit
        The whole fit, for maps, intervals and decisions. An array's columns are called x0, x1, ….
    n_features_in_ : int
    feature_names_in_ : array of str

    Examples
    --------
    >>> from lvgp_bayes.sklearn import LVGPRegressor
    >>> runs = lv.problems["beam"].sample(30)
    >>> X, y = runs.drop(columns="y"), runs["y"]
    >>> mean, sd = LVGPRegressor(starts=4).fit(X, y).predict(X[:5], return_std=True)
    >>> sd.shape
    (5,)
    """

    noise: float | str = "estimate"
    response_transform: str | None = None
    family: str = "normal"
    limits: Any = None
    noise_by: Any = None

    def _target(self, y: Any) -> tuple[np.ndarray, dict[str, Any]]:
        values = column_or_1d(check_array(y, ensure_2d=False, dtype=float, input_name="y"), warn=True)
        return values, {"transform": self.response_transform}

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The predictive mean of each row and, with `return_std`, the sd of a new measurement there."""
        check_is_fitted(self, "result_")
        found = self.result_.predict(self._frame(X, reset=False), include_noise=True, unseen=self.unseen)
        mean, sd = found["mean"].to_numpy(copy=True), found["sd"].to_numpy(copy=True)
        return (mean, sd) if return_std else mean


@dataclass(kw_only=True, repr=False, eq=False)
class LVGPClassifier(ClassifierMixin, _Estimator):
    """A latent-variable Gaussian process for two classes, which models the log odds of the second of `classes_`.

    It has the parameters and attributes of `LVGPRegressor`, less `noise`, `response_transform`, `family` and `limits`.
    For more classes, wrap it in `sklearn.multiclass.OneVsRestClassifier`.

    Examples
    --------
    >>> from lvgp_bayes.sklearn import LVGPClassifier
    >>> runs = lv.problems["beam"].sample(30)
    >>> X, y = runs.drop(columns="y"), runs["y"] > runs["y"].median()
    >>> LVGPClassifier(starts=2).fit(X, y).predict_proba(X[:5]).shape
    (5, 2)
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _target(self, y: Any) -> tuple[np.ndarray, dict[str, Any]]:
        y = column_or_1d(check_array(y, ensure_2d=False, dtype=None, input_name="y"), warn=True)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) == 1:
            raise DataError(f"y has one class only, {self.classes_.tolist()[0]!r}, so there is nothing to fit.")
        if len(self.classes_) > 2:
            raise DataError(f"Only binary classification is supported, and y has {len(self.classes_)} classes.")
        return codes, {"family": "bernoulli"}

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each of `classes_`, as (rows, 2)."""
        check_is_fitted(self, "result_")
        second = probability_above(self.result_, self._frame(X, reset=False), 0.5, unseen=self.unseen).to_numpy()
        return np.column_stack([1 - second, second])

    def predict(self, X: Any) -> np.ndarray:
        """The likelier class of each row."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]
