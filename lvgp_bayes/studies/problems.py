"""The test functions of Zhang, Tao, Chen and Apley, with their ranges, levels and design sizes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, listing
from lvgp_bayes.common.latin_hypercube import latin_hypercube
from lvgp_bayes.studies import designs
from lvgp_bayes.tables import as_frame, as_numbers, find_column, is_blank, name_rows, refuse_missing

Inputs = Mapping[str, np.ndarray]
_DESIGNS = ("maximin", "hypercube", "uniform")


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A function of numbers and levels, to try models on. `lv.problems` holds the paper's.

    Parameters
    ----------
    name : str
    function : callable
        Takes a dict of arrays by input, in which a factor has the hidden values of its levels, and returns y.
    ranges : dict of str to (low, high)
        The numeric inputs.
    levels : dict of str to dict
        For each factor, the hidden value of each level: a number, or a tuple of them. No model sees these.
    rows : int
        The default size of a sample.

    Examples
    --------
    >>> lv.problems["math1"].levels["t"][2]
    13.0
    >>> line = lv.Problem("line", lambda v: v["slope"] * v["x"], {"x": (0, 1)}, {"slope": {"flat": 0, "steep": 4}}, 10)
    >>> line.evaluate({"x": 0.5, "slope": "steep"}).tolist()
    [2.0]
    """

    name: str
    function: Callable[[Inputs], np.ndarray]
    ranges: Mapping[str, tuple[float, float]]
    levels: Mapping[str, Mapping[Any, Any]]
    rows: int

    def __post_init__(self) -> None:
        names = [*self.ranges, *self.levels, "y"]
        if len(set(names)) < len(names):
            raise DataError(f"Each input needs a name of its own, other than 'y', and these are {listing(names[:-1])}.")
        if empty := [name for name, (low, high) in self.ranges.items() if not -np.inf < low < high < np.inf]:
            raise DataError(f"The range of {listing(empty)} must be two finite numbers, the lower one first.")
        if empty := [name for name, hidden in self.levels.items() if not isinstance(hidden, Mapping) or not hidden]:
            raise DataError(f"The levels of {listing(empty)} must be a dict from each label to its hidden value.")
        levels = {name: MappingProxyType(dict(hidden)) for name, hidden in self.levels.items()}
        object.__setattr__(self, "levels", MappingProxyType(levels))
        object.__setattr__(self, "ranges", MappingProxyType(dict(self.ranges)))

    def __reduce__(self) -> tuple[Any, ...]:
        # Read-only mappings cannot be pickled.
        levels = {name: dict(hidden) for name, hidden in self.levels.items()}
        return Problem, (self.name, self.function, dict(self.ranges), levels, self.rows)

    def __repr__(self) -> str:
        inputs = [*self.ranges, *(f"{name} ({len(hidden)} levels)" for name, hidden in self.levels.items())]
        return f"Problem {self.name!r}: y of {', '.join(inputs)}"

    def sample(self, rows: int | None = None, *, random_seed: Any = 0, design: str = "maximin") -> pd.DataFrame:
        """A table of inputs and their response "y". Factors are category columns.

        Parameters
        ----------
        rows : int, optional
            By default the size that the paper trains on.
        random_seed : int, numpy.random.Generator or None
        design : {"maximin", "hypercube", "uniform"}
            How the numeric inputs are spread: a maximin Latin hypercube, a plain one, or independently, as for a
            test table. Levels are drawn at random, and each gets a row if there are rows enough.
        """
        rows = checks.whole_number("rows", self.rows if rows is None else rows)
        kind = _DESIGNS.index(checks.one_of("design", design, _DESIGNS))
        width = len(self.ranges)
        checks.check_memory(f"A sample of {rows:,} rows", 64.0 * rows * (width + len(self.levels)), "Ask for fewer.")
        # A test table shares no random numbers with the training table of the same seed.
        rng = np.random.default_rng([checks.seed_of(random_seed), kind])
        if design == "maximin":
            unit = designs.maximin_hypercube(rows, width, random_seed=rng)
        else:
            unit = latin_hypercube(rng, rows, width) if design == "hypercube" else rng.random((rows, width))
        table = pd.DataFrame(
            {name: low + (high - low) * unit[:, i] for i, (name, (low, high)) in enumerate(self.ranges.items())}
        )
        for name, hidden in self.levels.items():
            table[name] = pd.Categorical.from_codes(designs.random_levels(rng, rows, len(hidden)), list(hidden))
        return table.assign(y=self.evaluate(table))

    def evaluate(self, table: Any) -> pd.Series:
        """The response "y" of each row. Columns are matched by name, and others are ignored."""
        frame = as_frame(table)
        columns = {name: frame[find_column(frame, name)] for name in [*self.ranges, *self.levels]}
        refuse_missing(frame.index, {name: is_blank(column) for name, column in columns.items()}, "Fill them in.")
        inputs = {name: as_numbers(columns[name]) for name in self.ranges}
        for name, hidden in self.levels.items():
            codes = pd.Index(list(hidden)).get_indexer(columns[name].astype(object))
            if (unknown := codes < 0).any():
                raise DataError(
                    f"{name!r} has no level {listing(columns[name][unknown].unique().tolist())} "
                    f"({name_rows(frame.index, unknown)}). Its levels are {listing(hidden, 40)}."
                )
            inputs[name] = np.array(list(hidden.values()), float)[codes]
        with np.errstate(all="ignore"):
            y = pd.Series(self.function(inputs), frame.index, float, "y")
        if (undefined := ~np.isfinite(y.to_numpy())).any():
            raise DataError(
                f"{self.name!r} has no finite value in {name_rows(frame.index, undefined)}. "
                f"Its ranges are {dict(self.ranges)}."
            )
        return y


def _math1(v: Inputs) -> np.ndarray:
    """Eq. 15."""
    return 7 * np.sin(2 * np.pi * v["x1"] - np.pi) + v["t"] * np.sin(2 * np.pi * v["x2"] - np.pi)


def _griewank(x: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """Eq. 18, on arrays (rows, k). The first x meets the last hidden value."""
    partner = hidden[:, ::-1]
    root = np.sqrt(np.arange(1, x.shape[1] + 1))
    return (x * partner).sum(axis=1) / 4000 + (np.cos(x / root) * np.sin(partner / root)).prod(axis=1)


def _stack(v: Inputs, prefix: str, count: int) -> np.ndarray:
    return np.column_stack([v[f"{prefix}{i + 1}"] for i in range(count)])


def _math2(v: Inputs) -> np.ndarray:
    """Eq. 16, which is eq. 18 in five dimensions with the hidden values 50(t − 2)."""
    return _griewank(_stack(v, "x", 5), 50 * (_stack(v, "t", 5) - 2))


def _beam(v: Inputs) -> np.ndarray:
    return v["length"] ** 3 / (3e9 * v["height"] ** 4 * v["section"])


def _borehole(v: Inputs) -> np.ndarray:
    log_ratio = np.log(v["r"] / v["r_w"])
    resistance = 1 + 2 * v["L"] * v["T_u"] / (log_ratio * v["r_w"] ** 2 * v["K_w"]) + v["T_u"] / v["T_l"]
    return 2 * np.pi * v["T_u"] * (v["H_u"] - v["H_l"]) / (log_ratio * resistance)


def _borehole12(v: Inputs) -> np.ndarray:
    return _borehole({**v, "r_w": v["t"][:, 0], "H_l": v["t"][:, 1]})


def _otl(v: Inputs) -> np.ndarray:
    base = 12 * v["R_b2"] / (v["R_b1"] + v["R_b2"])
    gain = v["B"] * (v["R_c2"] + 9)
    return ((base + 0.74) * gain + 11.35 * v["R_f"] + 0.74 * v["R_f"] * gain / v["R_c1"]) / (gain + v["R_f"])


def _piston(v: Inputs) -> np.ndarray:
    """The standard function. The paper prints its volume without V0 under the root, and without the last term."""
    force = v["P_0"] * v["S"] + 19.62 * v["M"] - v["k"] * v["V_0"] / v["S"]
    gas = v["P_0"] * v["V_0"] * v["T_a"] / v["T_0"]
    volume = v["S"] / (2 * v["k"]) * (np.sqrt(force**2 + 4 * v["k"] * gas) - force)
    return 2 * np.pi * np.sqrt(v["M"] / (v["k"] + v["S"] ** 2 * gas / volume**2))


def _themselves(*values: float) -> dict[float, float]:
    return {value: float(value) for value in values}


def _numbered(values: Any) -> dict[int, Any]:
    return dict(enumerate(values, start=1))


# The moments of inertia of the sections, for a height of 1.
_SECTIONS = {
    "circle": np.pi / 64,
    "square": 1 / 12,
    "I-shape": 0.0449,
    "hollow square": 0.0633,
    "hollow circle": 0.0373,
    "H-shape": 0.0167,
}
_AQUIFER = {
    "r": (100.0, 50000.0),
    "T_u": (63070.0, 115600.0),
    "H_u": (990.0, 1110.0),
    "T_l": (63.1, 116.0),
    "L": (1120.0, 1680.0),
    "K_w": (9855.0, 12045.0),
}
_WELL = {"r_w": _themselves(0.05, 0.1, 0.15), "H_l": _themselves(700, 740, 780, 820)}
_ALL = (
    Problem("math1", _math1, {"x1": (0, 1), "x2": (0, 1)}, {"t": _numbered([1.0, 13.0, 1.5, 9.0, 4.5])}, 70),
    Problem(
        "math2",
        _math2,
        {f"x{i}": (-100, 100) for i in range(1, 6)},
        {f"t{i}": _themselves(1, 2, 3) for i in range(1, 6)},
        100,
    ),
    Problem("beam", _beam, {"length": (10, 20), "height": (1, 2)}, {"section": _SECTIONS}, 60),
    Problem("borehole", _borehole, _AQUIFER, _WELL, 80),
    Problem(
        "otl",
        _otl,
        {"R_b1": (50, 150), "R_b2": (25, 70), "R_c1": (1.2, 2.5), "R_c2": (0.25, 1.2)},
        {"R_f": _themselves(0.5, 1.2, 2.1, 2.9), "B": _themselves(50, 100, 150, 200, 250, 300)},
        60,
    ),
    Problem(
        "piston",
        _piston,
        {"M": (30, 60), "S": (0.005, 0.02), "V_0": (0.002, 0.01), "T_a": (290, 296), "T_0": (340, 360)},
        {"P_0": _themselves(90000, 100000, 110000), "k": _themselves(1000, 2000, 3000, 4000, 5000)},
        100,
    ),
    # The paper gives no size for this one. 120 is ten rows a level.
    Problem("borehole12", _borehole12, _AQUIFER, {"t": _numbered(product(*(v.values() for v in _WELL.values())))}, 120),
)
problems: Mapping[str, Problem] = MappingProxyType({problem.name: problem for problem in _ALL})


def spread_problem(dimensions: int, rng: np.random.Generator) -> Problem:
    """Eq. 17: Math 1, with each level's coefficient spread over some hidden values at random."""
    math1 = problems["math1"]
    basis = (dimensions * np.eye(dimensions) - 1) / np.sqrt(dimensions * max(dimensions - 1, 1))
    basis[:, 0] = dimensions**-0.5
    weights = np.column_stack([list(math1.levels["t"].values()), rng.uniform(0, 10, (5, dimensions - 1))])
    return Problem("eq17", _spread, math1.ranges, {"t": _numbered(map(tuple, weights @ basis.T))}, 70)


def _spread(v: Inputs) -> np.ndarray:
    return _math1({**v, "t": v["t"].sum(axis=1) / np.sqrt(v["t"].shape[1])})


def irreducible_problem(rng: np.random.Generator) -> Problem:
    """Eq. 18: five levels with ten random hidden values each, which no map in two dimensions can hold."""
    hidden = _numbered(map(tuple, rng.uniform(-50, 50, (5, 10))))
    return Problem("eq18", _irreducible, {f"x{i}": (-100, 100) for i in range(1, 11)}, {"t": hidden}, 100)


def _irreducible(v: Inputs) -> np.ndarray:
    return _griewank(_stack(v, "x", 10), v["t"])
