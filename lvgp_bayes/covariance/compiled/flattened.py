"""A covariance's terms as plain arrays, which Numba can read."""

from typing import NamedTuple

import numpy as np

from lvgp_bayes.covariance import Covariance
from lvgp_bayes.covariance.points import Embedding
from lvgp_bayes.covariance.terms import Linear, Stationary

# The kinds of term. A kernel gives its own as `compiled`.
LINEAR, GAUSSIAN, MATERN32, MATERN52, ADAPTIVE = range(5)


class Flattened(NamedTuple):
    """A covariance on some rows, as arrays. `at` is a position in θ."""

    n: int
    columns: np.ndarray  # The features, by column.
    terms: np.ndarray  # Kind, the variance's at, axes, first and last entry, first and last of `apart`, the shape's at.
    entries: np.ndarray  # As `Embedding.entries`.
    apart: np.ndarray  # The row of `labels`, and the at of half the squared distance between different labels.
    curves: np.ndarray  # The feature, and the ats of the variance and φ.
    groups: np.ndarray  # The row of `labels`, whose next row has s, and the variance's at.
    labels: np.ndarray
    warps: np.ndarray  # The feature, the at of its power or unknown, and the feature of the unknown's source or −1.
    logs: np.ndarray  # `Warp.parts`: each warp's log, then its excess.
    signal_at: np.ndarray
    sources: np.ndarray  # `SourceMixing.at`, with no rows if there are none.
    source_of: np.ndarray  # Each row's.


def flatten(covariance: Covariance, features: np.ndarray) -> Flattened:
    n = len(features)
    settings = covariance.features.settings(features)
    terms = []
    entries = np.empty((0, 4), np.int64)
    curves = []
    groups = []
    apart: list[tuple[int, int]] = []
    labels: list[np.ndarray] = []
    for term in covariance.terms:
        first = len(apart)
        if isinstance(term, Linear):
            own = term.entries()
            kind = LINEAR
            at = 0
            shape_at = -1
        else:
            assert isinstance(term, Stationary)
            assert term.compiled
            for axes in term.embedding.groups:
                if axes.apart is not None:
                    apart.append((len(labels), int(axes.source)))
                    labels.append(settings[:, covariance.features.n_numeric + axes.apart])
            own = Embedding(
                covariance.features, [axes for axes in term.embedding.groups if axes.apart is None]
            ).entries()
            kind, at, shape_at = term.compiled, term.at, term.shape_at
        if term in covariance.curves:
            curves.append((own[0, 0], at, own[0, 2]))
            continue
        width = own[:, 1].max(initial=-1) + 1
        terms.append((kind, at, width, len(entries), len(entries) + len(own), first, len(apart), shape_at))
        entries = np.vstack([entries, own])
    if covariance.groups:
        for at, (hashed, s) in zip(covariance.groups.at, covariance.groups.labelled(features), strict=True):
            groups.append((len(labels), at))
            labels += [np.unique(hashed, return_inverse=True)[1], s]

    mixed = covariance.sources
    source_of = settings[:, covariance.features.n_numeric + mixed.factor] if mixed else np.empty(0)

    warp, unknowns = covariance.warp, covariance.unknowns
    warps = [(column, at, -1) for column, at in zip(warp.columns, warp.at, strict=True)]
    warps += zip(unknowns.columns, unknowns.at, unknowns.members, strict=True)

    def whole(rows: object, width: int) -> np.ndarray:
        return np.array(rows, np.int64, order="C").reshape(-1, width)

    def padded(rows: object) -> np.ndarray:
        return np.ascontiguousarray(np.pad(np.array(rows, float).reshape(-1, n), ((0, 0), (0, -n % 8))))

    return Flattened(
        n, padded(features.T), whole(terms, 8), whole(entries, 4), whole(apart, 2), whole(curves, 3), whole(groups, 2),
        padded(labels), whole(warps, 3),
        np.ascontiguousarray(np.hstack(covariance.warp.parts(features)).T), np.array(covariance.signal_at, np.int64),
        whole(mixed.at, mixed.at.shape[1]) if mixed else whole([], 2), np.array(source_of, np.int64),
    )  # fmt: skip
