"""The runs that can be done."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from lvgp_bayes.common import DataError, checks
from lvgp_bayes.files.output import PathLike
from lvgp_bayes.planning.space.axes import axis_of
from lvgp_bayes.planning.space.formulas import KnownFormula
from lvgp_bayes.planning.space.parsing import parse, parse_formula
from lvgp_bayes.planning.space.region import Region
from lvgp_bayes.planning.space.space_file import read_space
from lvgp_bayes.results.possible import Demand
from lvgp_bayes.tables import MAX_INPUTS, as_frame, find_column

MAX_RULES = 200
MAX_FORMULAS = 50


class Space:
    """The runs that can be done: what each input may be, and the rules that tie inputs together.

    Parameters
    ----------
    inputs : dict
        For each input, an `lv.Range`, a list of numbers or labels, or one value. `None` in a list is a blank level.
    constraints : list of str
        Rules that every run meets, such as ``"a + b + c == 1"`` or ``"salt != 'Li' or temp <= 70"``. They are parsed
        and never run. A label goes in quotes, and an unusual name in backticks. A rule has at most 5,000
        characters and 50 levels of nesting.
    formulas : dict, optional
        Quantities that are known without a fit, such as ``{"cost": "3 * a + b + 2 * (salt == 'Li')"}``. Rules, goals
        and later formulas may use their names, and chosen runs get a column for each.

    Raises
    ------
    DataError
        If a rule cannot be read, or no setting meets the rules. The message names the rule.

    Examples
    --------
    >>> lv.Space({"temp": lv.Range(30, 110, step=5), "salt": ["K", "Li"]}, ["salt != 'Li' or temp <= 70"])
    temp  30 to 110 in steps of 5
    salt  'K', 'Li'
    where salt != 'Li' or temp <= 70
    """

    def __init__(
        self,
        inputs: Mapping[Any, Any],
        constraints: Iterable[str] | str | None = (),
        formulas: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(inputs, Mapping) or not inputs:
            raise DataError("A space needs a dict of inputs, such as {'temp': lv.Range(30, 110), 'salt': ['K', 'Li']}.")
        checks.check_size("Inputs of a space", len(inputs), MAX_INPUTS, "Leave some out.")
        texts = list(constraints) if isinstance(constraints, Iterable) else [constraints] * (constraints is not None)
        texts = [constraints] if isinstance(constraints, str) else texts
        checks.check_size("Rules of a space", len(texts), MAX_RULES, "Join some, or list the runs as candidates.")
        axes = {str(name): axis_of(str(name), given) for name, given in inputs.items()}
        formulas = {} if formulas is None else formulas
        if not isinstance(formulas, Mapping):
            raise DataError("`formulas` must be a dict by name, such as {'cost': '3 * a + b'}.")
        checks.check_size("Formulas of a space", len(formulas), MAX_FORMULAS, "Join some.")
        known: list[KnownFormula] = []
        for name, text in formulas.items():
            known.append(parse_formula(str(name), text, axes, known))
        # A rule holds functions, which cannot be pickled, so a copy is made from what was given.
        self._given = dict(inputs), texts, dict(formulas)
        self._region = Region(list(axes.values()), [parse(text, axes, known) for text in texts], formulas=known)
        self._region.refuse_empty("Loosen a rule, or widen a range.")

    @classmethod
    def read(cls, path: PathLike) -> "Space":
        """Read a TOML file of at most 1 MiB, with a list `constraints` and the tables `inputs` and `formulas`.

        In it, a range is written ``temp = { low = 30, high = 110, step = 5 }``, and a list as it is in Python.
        It also reads a workbook's sheet "space", another as FILE#SHEET, or a CSV file of that form.
        """
        try:
            return cls(*read_space(path))
        except DataError as error:
            raise DataError(f"Cannot read {path}: {error}") from None

    @property
    def inputs(self) -> list[str]:
        """The inputs' names."""
        return list(self._region.names)

    @property
    def constraints(self) -> list[str]:
        """The rules, as they were written."""
        return [rule.text for rule in self._region.rules]

    @property
    def formulas(self) -> dict[str, str]:
        """The known formulas by name, as they were written."""
        return {formula.name: formula.text for formula in self._region.formulas}

    def contains(self, runs: Any) -> pd.Series:
        """Whether each row of a table is in the space."""
        frame = as_frame(runs)
        settings = self._region.read(pd.DataFrame({name: frame[find_column(frame, name)] for name in self.inputs}))
        return pd.Series(self._region.contains(settings), frame.index, name="contains")

    def _demands(self) -> list[Demand]:
        return self._region._demands()

    def __repr__(self) -> str:
        return str(self._region)

    def __reduce__(self) -> tuple[Any, ...]:
        return Space, self._given


def region_of(space: Any) -> Region:
    """The inside of a space, which may also be given as its file or its dict of inputs."""
    if isinstance(space, Region):
        return space
    if isinstance(space, str | os.PathLike | Mapping):
        space = Space(space) if isinstance(space, Mapping) else Space.read(space)
    if not isinstance(space, Space):
        raise DataError(f"Expected an lv.Space or the name of its file, and got {type(space).__name__}.")
    return space._region
