"""What was learned of a table's columns, and the coding of new rows by it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, fold, listing, warn
from lvgp_bayes.tables.censoring import sides_of, split_bounds
from lvgp_bayes.tables.columns import BLANK, Factor, Label, Numeric, as_numbers, label_of
from lvgp_bayes.tables.frames import find_column, is_blank, name_rows, refuse_missing
from lvgp_bayes.tables.grades import grade_codes, grade_numbers
from lvgp_bayes.tables.outcomes import response_numbers, sizes
from lvgp_bayes.tables.roles import Roles
from lvgp_bayes.tables.rows import Rows, snap

# A value this many training ranges beyond either end is reported.
_FAR = 0.5


@dataclass(frozen=True)
class Unknown:
    """`source` is a level of the sources. `stand_in` is a number or a level that the other sources' rows have."""

    source: Label
    name: str
    stand_in: Label


@dataclass(frozen=True)
class Schema:
    """`noise` is "estimate", a known sd, or {"column": name}. `constant` inputs never varied, and are not modelled.

    `outcomes` has the labels of a pass/fail response, of which the second counts as 1. `source_level` is the code of
    the main source, which is usually the dear one. `grades` has those of an ordinal response.
    `unknowns` are the inputs that a source leaves blank.
    """

    response: str
    numeric: tuple[Numeric, ...]
    factors: tuple[Factor, ...]
    noise: Any = "estimate"
    constant: tuple[Numeric | Factor, ...] = ()
    blocks: tuple[Factor, ...] = ()
    roles: Roles = field(default_factory=Roles, repr=False)
    outcomes: Factor | None = None
    source_level: int = 0
    grades: Factor | None = None
    unknowns: tuple[Unknown, ...] = ()

    def settled(self, roles: Roles) -> "Schema":
        """With the user's roles, in which all that was inferred is spelled out, so that other rows get the same."""
        factors = [column for column in self.by_name.values() if isinstance(column, Factor)]
        roles = replace(
            roles,
            inputs=list(self.by_name),
            categorical=[factor.name for factor in factors],
            blocks=[block.name for block in self.blocks],
            noise=self.noise_column or self.noise,
            combine=[part.name for factor in self.factors for part in factor.parts],
            missing="error",
            dates={name: c.order for name, c in self.by_name.items() if isinstance(c, Numeric) and c.order} or None,
            blank_as_level=any(BLANK in factor.levels for factor in factors),
        )
        return replace(self, roles=roles)

    @property
    def source(self) -> int | None:
        """The position of the factor whose levels are sources of data, if there are several."""
        return next((j for j, factor in enumerate(self.factors) if factor.name == self.roles.source), None)

    def source_code(self, label: Any = None) -> int:
        """The code of a source that the user names, or by default of the main one."""
        if label is None:
            return self.source_level
        if self.source is None:
            raise DataError(f"The model has no sources, so it has no {label!r}. Fit it with source= (--source).")
        factor = self.factors[self.source]
        if (level := label_of(label, factor.kind)) not in factor.levels:
            raise DataError(f"{factor.name!r} has no source {label!r}. Its sources are {listing(factor.levels, 30)}.")
        return factor.levels.index(level)

    @property
    def unknown_inputs(self) -> set[int]:
        """The positions in `names` of the inputs that some source leaves blank."""
        return {self.names.index(one.name) for one in self.unknowns}

    @property
    def noise_column(self) -> str | None:
        return self.noise["column"] if isinstance(self.noise, dict) else None

    @property
    def size(self) -> str | float | None:
        """The trials or the exposure: a column's name, or a number for all rows."""
        return self.roles.exposure if self.roles.trials is None else self.roles.trials

    @property
    def size_column(self) -> str | None:
        return self.size if isinstance(self.size, str) else None

    @property
    def measuring(self) -> list[str]:
        """The columns that new rows need for a measurement, and not for the response without noise."""
        return [name for name in (self.noise_column, self.size_column) if name]

    @property
    def counted(self) -> str:
        """The response's name, with the label that counts as 1 if it has labels."""
        return self.response + (f" = {self.outcomes.levels[1]}" if self.outcomes else "")

    def sizes(self, columns: Any, rows: int) -> np.ndarray:
        if self.size_column:
            return sizes(columns[self.size_column], self.roles.trials is not None)
        return np.full(rows, self.size or 1.0)

    def observed(self, frame: pd.DataFrame) -> np.ndarray:
        """The responses of some rows, as numbers. Those of censored rows are their bounds."""
        column = frame[find_column(frame, self.response)]
        if self.grades:
            return grade_numbers(self.grades)[grade_codes(column, self.grades)]
        return response_numbers(split_bounds(column)[0], self.outcomes)

    def sides(self, frame: pd.DataFrame) -> np.ndarray:
        """For each of some rows, 1 where its true response is higher than `observed`, −1 where lower, or else 0."""
        if self.grades:  # A grade may be called "<5".
            return np.zeros(len(frame), int)
        sides = sides_of(frame, self.response, self.roles.censored)
        refuse_missing(frame.index, {self.roles.censored: np.isnan(sides)}, "Say of each row whether it is censored.")
        return sides.astype(int)

    def labelled(self, y: np.ndarray) -> Any:
        """The inverse of `observed`. Labels are ordered, so that a refit has the same ones in the same order."""
        if self.grades:
            codes = np.searchsorted(grade_numbers(self.grades), y)
            return pd.Categorical.from_codes(codes, pd.Index(list(self.grades.levels)), ordered=True)
        if self.outcomes is None:
            return y
        if self.outcomes.levels == (False, True):
            return y.astype(bool)
        return pd.Categorical.from_codes(y.astype(int), pd.Index(list(self.outcomes.levels)), ordered=True)

    @property
    def inputs(self) -> list[str]:
        """The columns that a table of new rows must have."""
        return [column.name for column in self.numeric] + [part.name for f in self.factors for part in f.columns]

    @property
    def by_name(self) -> dict[str, Numeric | Factor]:
        """Every input column of the user's table, constant ones too."""
        parts = [part for factor in self.factors for part in factor.columns]
        every: list[Numeric | Factor] = [*self.numeric, *parts, *self.constant]
        return {column.name: column for column in every}

    @property
    def names(self) -> list[str]:
        """The model's inputs, in which joined factors count as one."""
        return [column.name for column in self.numeric] + [factor.name for factor in self.factors]

    @property
    def level_counts(self) -> tuple[int, ...]:
        return tuple(len(factor.levels) for factor in self.factors)

    @property
    def spans(self) -> np.ndarray:
        return np.array([column.high - column.low for column in self.numeric])

    def factor_index(self, name: object = None) -> int:
        """The position of a factor; the name may be left out where there is one factor."""
        names = [factor.name for factor in self.factors]
        if name is None and len(names) == 1:
            return 0
        if name is None or str(name) not in names:
            wanted = "Name one factor" if name is None else f"There is no factor {name!r}"
            raise DataError(f"{wanted}. The model's factors are {listing(names, 30) or 'none'}.")
        return names.index(str(name))

    def scale(self, x: np.ndarray) -> np.ndarray:
        return snap((x - np.array([column.low for column in self.numeric])) / self.spans)

    def decode(self, x: np.ndarray, codes: np.ndarray) -> pd.DataFrame:
        """A table in the user's labels from `x`, in the user's units, and level codes."""
        columns = {column.name: column.values(x[:, i]) for i, column in enumerate(self.numeric)}
        for j, factor in enumerate(self.factors):
            columns |= factor.decode(codes[:, j])
        return pd.DataFrame(columns)

    def _unknown_cells(self, frame: pd.DataFrame) -> list[tuple[Unknown, str | None, np.ndarray]]:
        """Each unknown of a frame that names its sources, with the frame's column for it, if any, and its rows."""
        spelled = {fold(name) for name in frame.columns}
        if not self.unknowns or self.source is None or fold(self.roles.source) not in spelled or not len(frame):
            return []
        factor = self.factors[self.source]
        codes = factor.encode([frame[find_column(frame, factor.name)]])[0]
        return [
            (one, find_column(frame, one.name) if fold(one.name) in spelled else None, rows)
            for one in self.unknowns
            if one.name in self.inputs and (rows := codes == factor.levels.index(one.source)).any()
        ]

    def filled(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with the stand-ins in its unknown cells. A column that it lacks is blank in the other rows."""
        for one, name, rows in self._unknown_cells(frame):
            name = name or one.name
            column = self.by_name[one.name]
            cells = frame[name].to_numpy(object, copy=True) if name in frame else np.full(len(frame), None)
            cells[rows] = pd.Series(one.stand_in if isinstance(column, Factor) else column.values(np.r_[one.stand_in]))[
                0
            ]
            frame = frame.assign(**{name: pd.Series(cells, frame.index).infer_objects()})
        return frame

    def blanked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with nothing in its unknown cells."""
        for _, name, rows in self._unknown_cells(frame):
            if name:
                frame = frame.assign(**{name: frame[name].mask(rows)})
        return frame

    def overruled(self, frame: pd.DataFrame) -> str:
        """Words for the first unknown to which some rows give a value, or nothing."""
        for one, name, rows in self._unknown_cells(frame):
            if name and (given := rows & ~is_blank(frame[name])).any():
                where = name_rows(frame.index, given)
                return f"Column {one.name!r} is an unknown of the source {one.source!r}, and has a value in {where}."
        return ""

    def gaps(self, frame: pd.DataFrame, with_noise: bool) -> dict[str, np.ndarray]:
        """The missing cells of each needed column. A blank is no gap where it was a level in training."""
        allowed = {part.name for factor in self.factors for part in factor.columns if BLANK in part.levels}
        return {name: is_blank(c) for name, c in self.columns(frame, with_noise).items() if name not in allowed}

    def encode(
        self, frame: pd.DataFrame, *, with_noise: bool = False, allow_unseen: bool = False, advice: str = ""
    ) -> tuple[Rows, list[list[Label]]]:
        """New rows, coded, and each factor's unseen labels. `advice` ends the error for an unseen level."""
        columns = self.columns(frame, with_noise)
        refuse_missing(
            frame.index,
            self.gaps(pd.DataFrame(columns), with_noise),
            "Fill them in, or pass missing='drop' (--missing drop) to predict only the complete rows.",
        )
        if words := self.overruled(frame):
            warn(f"{words} The fit uses what it has learned of the unknown instead.")
        x = np.empty((len(frame), len(self.numeric)))
        for i, numeric in enumerate(self.numeric):
            x[:, i] = _in_range(numeric, columns[numeric.name])
        codes = np.empty((len(frame), len(self.factors)), int)
        unseen = []
        for j, factor in enumerate(self.factors):
            codes[:, j], new = factor.encode([columns[part.name] for part in factor.columns])
            if new and not allow_unseen:
                raise DataError(f"{_unseen(factor, new, frame.index, codes[:, j])} {advice}".strip())
            unseen.append(new)
        self._check_constants(frame)
        sd = np.full(len(frame), self.noise if isinstance(self.noise, float) else 0.0)
        if with_noise and self.noise_column:
            sd = noise_sds(columns[self.noise_column])
        size = self.sizes(columns, len(frame)) if with_noise else np.ones(len(frame))
        return Rows(self.scale(x), codes, sd, self._groups(frame), size), unseen

    def _groups(self, frame: pd.DataFrame) -> np.ndarray:
        """A block that is blank or not given is −1. One that the fit has not seen gets a code of its own."""
        groups = np.full((len(frame), len(self.blocks)), -1)
        for k, block in enumerate(self.blocks):
            if any(fold(name) == fold(block.name) and name not in self.inputs for name in frame.columns):
                column = frame[find_column(frame, block.name)]
                given = ~is_blank(column)
                groups[given, k] = block.encode([column[given]])[0]
        return groups

    def columns(self, frame: pd.DataFrame, with_noise: bool) -> dict[str, pd.Series]:
        frame = self.filled(frame)
        found = {name: find_column(frame, name) for name in self.inputs}
        for name in self.measuring if with_noise else ():
            try:
                found[name] = find_column(frame, name)
            except DataError as error:
                what = "noise sd" if name == self.noise_column else "trials" if self.roles.trials else "exposure"
                raise DataError(f"{error} Give each row's {what}, or pass include_noise=False (--no-noise).") from None
        for name, source in found.items():
            if name != source and source in found:
                raise DataError(f"The table has no column {name!r}. Its columns are {listing(frame.columns, 30)}.")
        return {name: frame[source] for name, source in found.items()}

    def _check_constants(self, frame: pd.DataFrame) -> None:
        for constant in self.constant:
            given = [name for name in frame.columns if fold(name) == fold(constant.name) and name not in self.inputs]
            if len(given) != 1:
                continue
            column = frame[given[0]][~is_blank(frame[given[0]])]
            if isinstance(constant, Factor):
                codes, new = constant.encode([column])
                if new:
                    raise DataError(_unseen(constant, new, column.index, codes))
            elif not np.allclose(constant.numbers(column), constant.low, rtol=1e-7, atol=0):
                warn(f"Column {constant.name!r} never varied in training, so its other values here have no effect.")

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Schema":
        """The inverse of `dataclasses.asdict` after a trip through JSON."""
        keys = ("numeric", "factors", "constant", "blocks")
        numeric, factors, constant, blocks = (tuple(map(_column, plain.get(key, ()))) for key in keys)
        schema = cls(plain["response"], numeric, factors, plain["noise"], constant, blocks)
        schema = replace(schema, source_level=plain.get("source_level", 0))
        schema = replace(schema, unknowns=tuple(Unknown(**one) for one in plain.get("unknowns", ())))
        schema = replace(schema, **{key: _column(plain[key]) for key in ("outcomes", "grades") if plain.get(key)})
        return schema.settled(Roles(**plain.get("roles", {})))


def noise_sds(column: pd.Series) -> np.ndarray:
    sd = as_numbers(column)
    if (sd < 0).any():
        raise DataError(f"The noise sds in column {column.name!r} are negative in {name_rows(column.index, sd < 0)}.")
    return sd


def _in_range(numeric: Numeric, column: pd.Series) -> np.ndarray:
    values = numeric.numbers(column)
    margin = _FAR * (numeric.high - numeric.low)
    far = (values < numeric.low - margin) | (values > numeric.high + margin)
    if far.any():
        warn(
            f"Column {numeric.name!r} lies far outside its training range, {' to '.join(numeric.ends)}, in "
            f"{name_rows(column.index, far)}. Check its units: the data say little about those rows."
        )
    # Every kernel has long since reached its limit there, and squares cannot overflow.
    return np.clip(values, numeric.low - 1e12 * margin, numeric.high + 1e12 * margin)


def _unseen(factor: Factor, new: list[Label], index: pd.Index, codes: np.ndarray) -> str:
    return (
        f"The fit has not seen {listing(new)} in {factor.name!r} ({name_rows(index, codes >= len(factor.levels))}). "
        f"Its levels are {listing(factor.levels, 40)}."
    )


def _column(plain: dict[str, Any]) -> Any:
    if "levels" not in plain:
        return Numeric(**plain)
    parts = tuple(map(_column, plain["parts"]))
    combinations = tuple(map(tuple, plain["combinations"]))
    return Factor(plain["name"], tuple(plain["levels"]), plain["kind"], parts, combinations)
