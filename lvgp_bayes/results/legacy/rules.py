"""The rules by which formats 1 and 2 found a model's terms in its table. They are frozen: never change this file.

Today's rules began as the same ones. These share no code with them, so that those are free to change.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import cdist

from lvgp_bayes.tables import Table

# A descriptor's names, and its values (levels, columns).
_Descriptor = tuple[list[str], np.ndarray]


def shape(table: Table, structure: Mapping[str, Any]) -> dict[str, Any]:
    """As `Shape.plain`."""
    roles, names = table.schema.roles, [factor.name for factor in table.schema.factors]
    described = [j for j, name in enumerate(names) if name in (roles.descriptors or ())]
    return {
        "warped": _warped(table) if structure.get("warp") else [],
        "block_terms": _block_terms(table),
        "repeats": _repeats(table) if structure.get("lack_of_fit") else None,
        "interactions": _interactions(table) if structure.get("interactions") else [],
        "described": [[j, _descriptors(table, j)] for j in described],
        "ordered": [j for j, name in enumerate(names) if name in (roles.ordered or ()) and j not in described],
        "source_signs": None if table.schema.source is None else _signs(table, table.schema.source),
    }


def _warped(table: Table) -> list[Any]:
    found = []
    for i, column in enumerate(table.schema.numeric):
        least = float(np.round(column.low / (column.high - column.low) * 2.0**36) / 2.0**36)
        values = least + table.rows.x[:, i]
        if column.kind == "number" and column.low >= 0 and least < 100 and len(np.unique(table.rows.x[:, i])) > 2:
            found.append([i, column.name, least, max(values[values > 0].min() / 4, 1e-10)])
    return found


def _repeats(table: Table) -> list[Any] | None:
    settings = np.hstack([table.rows.x, table.rows.codes])
    columns = [i for i in range(settings.shape[1]) if i - table.rows.x.shape[1] != table.schema.source] or [0]
    return ["", columns, None] if len(np.unique(settings[:, columns], axis=0)) < len(table) else None


def _interactions(table: Table) -> list[Any]:
    names, count = table.schema.names, len(table.schema.numeric)
    factors = range(count, len(names))
    slopes = [[f"{names[j]} × slope of {names[i]}", [j], i] for j in factors for i in range(count)]
    return slopes + [[f"{names[j]} × {names[k]}", [j, k], None] for j, k in combinations(factors, 2)]


def _block_terms(table: Table) -> list[Any]:
    rows, inputs = table.rows, len(table.schema.names)
    names = table.schema.names + [block.name for block in table.schema.blocks]
    settings = np.hstack([rows.x, rows.codes, rows.groups])
    blocks = range(inputs, len(names))
    sizes = (0, 1, 2) if len(names) <= 5 else (0, 1)
    wanted = [[block, *others] for size in sizes for block in blocks for others in combinations(range(block), size)]
    if blocks:
        wanted.append([*blocks, *range(inputs)])
    found: list[Any] = []
    partitions = []
    for columns in wanted:
        _, first, group = np.unique(settings[:, columns], axis=0, return_index=True, return_inverse=True)
        partition = first[group.ravel()].tolist()
        if (len(columns) == 1 or len(first) <= 0.8 * len(rows)) and partition not in partitions:
            partitions.append(partition)
            found.append([" × ".join(names[i] for i in columns), columns, None])
    for block in blocks:
        for i, x in enumerate(rows.x.T):
            if len(np.unique(x)) > 2 and len(np.unique(settings[:, [block, i]], axis=0)) > settings[:, block].max() + 1:
                found.append([f"{names[block]} × slope of {names[i]}", [block], i])
    return found


def _signs(table: Table, factor: int) -> list[int]:
    rows, y = table.rows, table.per_unit[table.order]
    others = np.delete(rows.codes, factor, axis=1)
    rng = np.random.default_rng(0)
    count = table.schema.level_counts[factor]
    each = [rng.permutation(np.flatnonzero(rows.codes[:, factor] == s))[:200] for s in range(count)]

    def kernel(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        apart = 6 * cdist(rows.x[a], rows.x[b], "sqeuclidean") + (others[a, None] != others[b]).sum(axis=2)
        return np.exp(-apart / max(rows.x.shape[1] + others.shape[1], 1))

    def ranks(chosen: np.ndarray) -> np.ndarray:
        return np.sign(y[chosen, None] - y[chosen]).mean(axis=1)

    main = each[table.schema.source_level]
    smooths = [
        kernel(main, own) @ np.linalg.solve(kernel(own, own) + 0.03 * np.eye(len(own)), ranks(own)) for own in each
    ]
    return [-1 if (smooth @ ranks(main)).round(6) < 0 else 1 for smooth in smooths]


def noisier_sources(table: Table) -> dict[str, Any]:
    j = table.schema.source or 0
    levels = table.schema.factors[j].levels
    codes = np.delete(np.arange(len(levels)), table.counts(j).argmax()).tolist()
    return {"factor": j, "codes": codes, "labels": [str(levels[code]) for code in codes]}


def sharing_units(table: Table) -> list[list[int]]:
    j = table.schema.source or 0
    each = [table.y[table.order][table.rows.codes[:, j] == s] for s in range(table.schema.level_counts[j])]
    varies = np.array([np.ptp(y) > 0 for y in each])

    def alike(y: np.ndarray, leader: np.ndarray) -> bool:
        least = 1 / 2.5 / (1 + 8 / len(y) ** 2) * (np.ptp(y) > 0)
        sd = leader.std()
        return bool(least * sd <= y.std() <= 2.5 * sd and abs(y.mean() - leader.mean()) <= 2.5 * sd)

    leaders: list[int] = []
    group = np.empty(len(each), int)
    for s in np.lexsort([-table.counts(j), ~varies]):
        group[s] = next((k for k, leader in enumerate(leaders) if alike(each[s], each[leader])), len(leaders))
        if group[s] == len(leaders):
            leaders.append(s)
    return [group.tolist(), np.where(varies[leaders][group], group, 0).tolist()]


def _descriptors(table: Table, j: int) -> list[_Descriptor]:
    factor, used = table.schema.factors[j], table.counts(j) > 0
    given = table.schema.roles.descriptors[factor.name]
    by_level = dict(zip(given["index"], given["data"], strict=True))
    numbers, groups = [], []
    for k, name in enumerate(given["columns"]):
        cells = [by_level[level][k] if level in by_level else None for level in factor.levels]
        filled = [cell for cell in cells if cell is not None]
        if len({cells[i] for i in np.flatnonzero(used)} - {None}) < 2:
            continue
        if not isinstance(filled[0], str):
            numbers.append(([name], _scaled(_drawn_in(np.array(cells, float), used), used)))
        elif len(set(filled)) < len(filled):
            marks = [[np.nan if cell is None else cell == one for one in sorted(set(filled))] for cell in cells]
            groups.append(([name], _scaled(np.array(marks, float), used)))
    return (_clustered(numbers, used) if len(numbers) > 1 else numbers) + groups


def _drawn_in(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    gaps = values / 2 - np.nanmedian(values[used] / 2)
    apart = np.abs(gaps[used])
    with np.errstate(over="ignore"):
        z = gaps / np.median(apart[apart > 0]) / 1.48
    near = z.clip(-2.5, 2.5)
    return (near + 1.5 * np.tanh((z - near) / 1.5))[:, None]


def _scaled(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    centred = values - np.nanmean(values[used], axis=0)
    return (centred / max(np.sqrt(np.nanvar(centred[used], axis=0).sum()), 1e-9)).round(9)


def _clustered(numbers: list[_Descriptor], used: np.ndarray) -> list[_Descriptor]:
    values = np.hstack([own for _, own in numbers])
    unit = np.nan_to_num(values[used])
    unit /= np.linalg.norm(unit, axis=0)
    r = unit.T @ unit
    tree = linkage((1 - np.abs(r)).clip(0).round(9)[np.triu_indices(len(r), 1)], "complete")
    most = min(2 * (int(used.sum()) - 1), 48)
    cluster = fcluster(tree, max(1 - 0.98, tree[-most, 2] if most < len(r) else 0), "distance")
    found = []
    for number in dict.fromkeys(cluster):
        at = np.flatnonzero(cluster == number)
        at = at[np.argsort(-np.abs(r[np.ix_(at, at)]).sum(axis=0).round(6), kind="stable")]
        mean = np.ma.masked_invalid(values[:, at] * np.sign(r[at[0], at])).mean(axis=1, keepdims=True).filled(np.nan)
        found.append(([numbers[i][0][0] for i in at], _scaled(mean, used)))
    return found
