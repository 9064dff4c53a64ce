"""From the user's frame and its roles to a `Table`, in one pass: choose, check and code."""

import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lvgp_bayes.common import DataError, checks, listing, warn
from lvgp_bayes.tables.censoring import check_sides, warn_of_marks, with_sides
from lvgp_bayes.tables.columns import Factor, Numeric, is_factor
from lvgp_bayes.tables.frames import as_frame, find_column, find_columns, is_blank, name_rows, refuse_missing
from lvgp_bayes.tables.grades import grade_codes, grade_numbers, learn_grades, with_order
from lvgp_bayes.tables.known import inform, informed, named
from lvgp_bayes.tables.outcomes import checked_limits, learn_outcomes, response_numbers, size_role
from lvgp_bayes.tables.roles import Roles
from lvgp_bayes.tables.schema import Schema, noise_sds
from lvgp_bayes.tables.suspects import warn_of_suspects
from lvgp_bayes.tables.table import Table
from lvgp_bayes.tables.unknowns import borrowed, left_blank, stand_in

MAX_ROWS = 200_000
MAX_INPUTS = 500
MAX_LEVELS = 1_000


def make_table(data: Any, response: Any, roles: Roles, *, use_factors: bool = True) -> Table:
    """Choose the columns of `data`, check them, and code them."""
    inputs = roles.inputs
    categorical = roles.categorical
    frame, target = _with_response(as_frame(data), response)
    checks.check_size("Training rows", len(frame), MAX_ROWS, "Fit a random sample of them.")
    frame, roles = with_order(frame, target, roles)
    graded = roles.family == "ordinal" or getattr(frame[target].dtype, "ordered", False)
    if not graded or roles.censored is not None:  # A grade may be called "<5".
        frame, marks = with_sides(frame, target, roles.censored)
        roles = replace(roles, censored=marks)
    noise = _noise(frame, roles.noise)
    reserved = [target, *([noise["column"]] if isinstance(noise, dict) else [])]
    sized = {role: size_role(frame, role, getattr(roles, role)) for role in ("trials", "exposure")}
    roles = replace(roles, trials=sized["trials"], exposure=sized["exposure"], limits=checked_limits(roles.limits))
    for role, name in (sized | {"mark of censoring": roles.censored}).items():
        if name in reserved or any(
            given is not None and name in find_columns(frame, given) for given in (inputs, categorical, roles.blocks)
        ):
            raise DataError(
                f"Column {name!r} is the {role}, so it cannot have another role too. Copy it under a new name."
            )
        reserved += [name] if isinstance(name, str) else []
    grouping = [] if roles.blocks is None else find_columns(frame, roles.blocks)
    names, declared = _choose(frame, reserved, grouping, inputs, categorical)
    roles = named(frame, roles)
    if stray := [name for name in informed(roles) if name not in names]:
        raise DataError(
            f"Column {stray[0]!r} has descriptors or an order, or is the source, so it must be one of the inputs, "
            "and no block."
        )
    declared += informed(roles)
    if inputs is None and len(frame) and (empty := [name for name in names if is_blank(frame[name]).all()]):
        warn(f"Left out {listing(empty)}: empty in every row.")
        names = [name for name in names if name not in empty]
    if inputs is None and (source := getattr(response, "name", None)) in names:
        warn(f"The response is named after {source!r}, which is used as an input. Choose the inputs with `inputs`.")
    labelled = [name for name in names if name in declared or is_factor(frame[name])]
    if not use_factors:
        # Sources may have different units, so no model may pool them.
        names = [name for name in names if name not in labelled or name == roles.source]
        labelled = [name for name in labelled if name == roles.source]
    whole = frame[names + grouping + reserved]
    may_be_blank = labelled if roles.blank_as_level else []
    source = roles.source if roles.source in names else None
    unknown = left_blank(whole, [name for name in names if name not in may_be_blank], source, target)
    frame, unknown = borrowed(_complete(whole, may_be_blank, unknown, roles.missing), list(unknown))

    grades = learn_grades(frame[target], roles)
    outcomes = None if grades else learn_outcomes(frame[target])
    y = (
        grade_numbers(grades)[grade_codes(frame[target], grades)]
        if grades
        else response_numbers(frame[target], outcomes)
    )
    side = frame[roles.censored].to_numpy(int) if roles.censored else np.zeros(len(y), int)
    check_sides(side, target)
    # Equal counts in rows of different sizes are different rates.
    rates_differ = y.any() and any(frame[name].nunique() > 1 for name in sized.values() if isinstance(name, str))
    if float(y.max()) - float(y.min()) <= 1e-14 * np.abs(y).max() and not rates_differ:
        raise DataError(f"The response {target!r} is {y[0]:g} in every row, so there is nothing to fit.")
    sd = (
        noise_sds(frame[reserved[1]])
        if isinstance(noise, dict)
        else np.full(len(y), 0.0 if noise == "estimate" else noise)
    )
    numeric = [Numeric.learn(frame[name], roles.dates) for name in names if name not in labelled]
    factors, roles = inform(frame, [Factor.learn(frame[name]) for name in labelled], roles)
    constant = [c for c, _ in numeric if _is_constant(c)] + [f for f, _ in factors if len(f.levels) == 1]
    numeric = [pair for pair in numeric if pair[0] not in constant]
    factors = [pair for pair in factors if pair[0] not in constant]
    if not numeric and not factors:
        kind = "input" if use_factors else "numeric input"
        raise DataError(f"The table has no {kind} that varies, so there is nothing to explain {target!r} with.")
    factors = _combine(frame, factors, roles, [column.name for column in constant])
    for factor, _ in factors:
        advice = "If it names the rows, leave it out of `inputs`."
        checks.check_size(f"Levels of {factor.name!r}", len(factor.levels), MAX_LEVELS, advice)

    schema = Schema(target, tuple(c for c, _ in numeric), tuple(f for f, _ in factors), noise, tuple(constant))
    blocks = [_block(frame[name], roles) for name in grouping]
    roles = replace(roles, noise_by=_noise_by(whole, roles.noise_by, [*names, target]))
    schema = replace(schema, blocks=tuple(block for block, _ in blocks), outcomes=outcomes, grades=grades).settled(
        roles
    )
    x = _stack(numeric, len(y), float)
    codes = _stack(factors, len(y), int)
    if schema.source is not None:
        schema = replace(schema, unknowns=tuple(stand_in(schema, x, codes, unknown)))
        schema = replace(schema, source_level=_main_source(schema, x, codes))
    # pd.NA among numbers could not be saved.
    index = frame.index.astype(object) if frame.index.dtype.kind in "iuf" and frame.index.hasnans else frame.index
    groups = _stack(blocks, len(y), int)
    table = Table(schema, x, codes, y.copy(), sd.copy(), index, groups, schema.sizes(frame, len(y)).copy(), side)
    _refuse_contradictions(table)
    if constant:
        warn(f"Left out {listing(column.name for column in constant)}: the same in every row.")
    warn_of_suspects(schema, x, codes, chose_inputs=inputs is not None, chose_factors=categorical is not None)
    if inputs is None and roles.censored is None and not (outcomes or grades):
        for name, values in zip(schema.names, np.hstack([x, codes]).T, strict=True):
            warn_of_marks(name, values, y)
    return table.with_tried(whole[is_blank(whole[target])])


def _main_source(schema: Schema, x: np.ndarray, codes: np.ndarray) -> int:
    """The source with the fewest rows. A calibration counts settings, since field tests are often repeated."""
    if schema.unknowns:
        codes = codes[np.unique(np.hstack([x, codes]), axis=0, return_index=True)[1]]
    return int(np.bincount(codes[:, schema.source]).argmin())


def _stack(pairs: list[Any], rows: int, dtype: type) -> np.ndarray:
    return np.array([values for _, values in pairs], dtype).reshape(len(pairs), rows).T.copy()


def _with_response(frame: pd.DataFrame, response: Any) -> tuple[pd.DataFrame, str]:
    if np.ndim(response) == 0 or (isinstance(response, tuple) and str(response) in frame.columns):
        return frame, find_column(frame, response)
    values = np.ma.filled(response.astype(float), np.nan) if np.ma.isMaskedArray(response) else np.asarray(response)
    if values.shape not in ((len(frame),), (len(frame), 1)):
        raise DataError(
            f"The response must be a column name or one value for each of {len(frame)} rows, not {values.shape}."
        )
    if isinstance(response, pd.Series | pd.DataFrame) and not response.index.equals(frame.index):
        positional = pd.RangeIndex(len(frame))
        shuffled = response.index.isin(frame.index).all()
        if shuffled or not (response.index.equals(positional) or frame.index.equals(positional)):
            raise DataError("The response's index differs from the table's. Align them, or pass a plain array.")
    column = pd.Series(values.ravel(), index=frame.index).infer_objects()
    given = getattr(response, "name", None)
    name = given if isinstance(given, str) and given else "y"
    # A table that still holds the response must not get it as an input.
    for other in dict.fromkeys([name, *frame.columns]):
        if list(frame.columns).count(other) == 1 and _same_numbers(frame[other], column):
            return frame, other
    while name in frame.columns:
        name += "_"
    return frame.assign(**{name: column.to_numpy()}), name


def _same_numbers(one: pd.Series, other: pd.Series) -> bool:
    """Whether two columns are equal whatever their dtypes, single precision among them."""
    try:
        first, second = (column.to_numpy(dtype=float, na_value=np.nan) for column in (one, other))
    except (TypeError, ValueError):  # Labels of pass and fail.
        return one.astype(str).tolist() == other.astype(str).tolist()
    if any(str(column.dtype).lower() == "float32" for column in (one, other)):
        with np.errstate(over="ignore"):
            first = first.astype(np.float32)
            second = second.astype(np.float32)
    return np.array_equal(first, second, equal_nan=True)


def _noise(frame: pd.DataFrame, noise: Any) -> Any:
    if isinstance(noise, str):
        return noise if noise == "estimate" else {"column": find_column(frame, noise)}
    if isinstance(noise, bool) or not isinstance(noise, numbers.Real) or not 0 <= float(noise) < math.inf:
        shown = noise if np.ndim(noise) == 0 else type(noise).__name__
        raise DataError(f"noise must be 'estimate', 0, a known sd, or the name of a column of sds, not {shown!r}.")
    return float(noise)


def _noise_by(frame: pd.DataFrame, given: Any, allowed: list[str]) -> Any:
    """None, True, False, or columns under their own names."""
    if given is None or isinstance(given, bool | np.bool_):
        return given if given is None else bool(given)
    try:
        names = find_columns(frame, given)
    except DataError as error:
        raise DataError(f"`noise_by` takes inputs that the model uses, or the response. {error}") from None
    if stray := [name for name in names if name not in allowed]:
        raise DataError(f"`noise_by` takes inputs, or the response, and {listing(stray)} is neither.")
    return names or False


def _choose(
    frame: pd.DataFrame, reserved: list[str], blocks: list[str], inputs: Any, categorical: Any
) -> tuple[list[str], list[str]]:
    if len(set(reserved)) < len(reserved):
        raise DataError(f"Column {reserved[0]!r} cannot be both the response and its noise.")
    chosen = [name for name in frame.columns if name not in reserved] if inputs is None else inputs
    checks.check_size("Input columns", np.size(chosen), MAX_INPUTS, "Choose some with `inputs`.")
    names = find_columns(frame, chosen)
    declared = [] if categorical is None else find_columns(frame, categorical)
    if clash := [name for name in reserved if name in names + declared + blocks]:
        raise DataError(f"Column {clash[0]!r} is the response or its noise, so it cannot be an input too.")
    if stray := [name for name in declared if name not in names + blocks]:
        raise DataError(f"`categorical` names {listing(stray)}, which `inputs` leaves out.")
    return [name for name in names if name not in blocks], declared


def _complete(
    frame: pd.DataFrame, may_be_blank: list[str], unknown: dict[str, np.ndarray], missing: str
) -> pd.DataFrame:
    blanks = {name: is_blank(frame[name]) for name in frame.columns if name not in may_be_blank}
    blanks |= {name: blanks[name] & ~cells for name, cells in unknown.items()}
    if checks.one_of("missing", missing, ("error", "drop")) == "error":
        refuse_missing(
            frame.index,
            blanks,
            "Leave those columns out of `inputs`, or pass missing='drop' (--missing drop) to leave those rows out, "
            "or blank_as_level=True (--blank-as-level) if a blank in a factor marks a control run.",
        )
    gaps = np.any(list(blanks.values()), axis=0)
    if (~gaps).sum() < 3:
        empty = [name for name, blank in blanks.items() if blank.all() and len(blank)]
        cause = f" No row has a value for {listing(empty)}." if empty else ""
        raise DataError(f"A fit needs at least 3 complete rows, and the table has {(~gaps).sum()}.{cause}")
    if gaps.any():
        warn(f"Left out {gaps.sum()} of {len(frame)} rows for missing values: {name_rows(frame.index, gaps)}.")
    return frame[~gaps]


def _block(column: pd.Series, roles: Roles) -> tuple[Factor, np.ndarray]:
    block, codes = Factor.learn(column)
    if len(block.levels) == 1:
        raise DataError(f"The block {block.name!r} has one level, which says nothing of how blocks vary. Leave it out.")
    # Counts and shares have no normal noise of their own, and a block for each row gives them one.
    if len(block.levels) == len(codes) and roles.family not in ("binomial", "poisson"):
        raise DataError(
            f"The block {block.name!r} differs in every row, so it cannot be told from noise. Leave it out."
        )
    return block, codes


def _is_constant(column: Numeric) -> bool:
    # 0.1 + 0.2 beside 0.3 is rounding error, which scaling would blow up into an input.
    return column.high - column.low <= 1e-15 * max(abs(column.low), abs(column.high))


def _combine(
    frame: pd.DataFrame, factors: list[tuple[Factor, np.ndarray]], roles: Roles, constant: list[str]
) -> list[tuple[Factor, np.ndarray]]:
    combine = bool(roles.combine) if isinstance(roles.combine, np.bool_) else roles.combine
    if combine is None or combine is False:
        return factors
    names = [factor.name for factor, _ in factors]
    chosen = [name for name in names if name not in informed(roles)]
    if combine is not True:
        chosen = [name for name in find_columns(frame, combine) if name not in constant]
    if apart := [name for name in chosen if name in informed(roles)]:
        raise DataError(f"Column {apart[0]!r} has descriptors or an order, or is the source, so it cannot be combined.")
    if stray := [name for name in chosen if name not in names]:
        raise DataError(f"`combine` takes factors, and {listing(stray)} is none. Name it in `categorical` too.")
    if len(chosen) < 2:
        return factors
    parts = [factors[names.index(name)] for name in chosen]
    joined = Factor.join([factor for factor, _ in parts], np.column_stack([codes for _, codes in parts]))
    return [joined, *(pair for pair in factors if pair[0].name not in chosen)]


def _refuse_contradictions(table: Table) -> None:
    rows = table.rows
    y = table.y[table.order]
    exact = np.flatnonzero((rows.sd == 0) & (table.side[table.order] == 0))
    if table.schema.noise == "estimate" or not len(exact):
        return
    settings = np.hstack([rows.x, rows.codes, rows.groups])[exact]
    clash = (settings[1:] == settings[:-1]).all(axis=1) & (np.abs(np.diff(y[exact])) > 1e-8 * y.std())
    if clash.any():
        pair = np.sort(table.order[exact[np.flatnonzero(clash)[0] + np.arange(2)]])
        raise DataError(
            f"The noise is given as 0, but {name_rows(table.index, pair)} have the same inputs and different "
            f"responses ({listing(table.y[pair].tolist())}). Use noise='estimate', or add the input that differs."
        )
