"""Where chains start."""

import math
from collections.abc import Sequence

import numpy as np

from lvgp_bayes.inference import Process, parallel, search
from lvgp_bayes.inference.posterior import Posterior
from lvgp_bayes.inference.search_box import WIDE_BOUNDS, SearchBox
from lvgp_bayes.inference.settings import Run

_THOROUGH = ((1e-2, 25, 1), (1e-4, 40, 1 / 2), (1e-6, 60, 1 / 4), (0, 60, 1 / 8))
_QUICK = ((1e-2, 20, 1), (0, 40, 1 / 2))
# Chains start at different optima, so that R-hat can see them, but not at ones this far below the best.
_NEGLIGIBLE = 8.0


def at_modes(
    process: Process, count: int, rng: np.random.Generator, run: Run, initial: Sequence[np.ndarray]
) -> tuple[SearchBox, list[np.ndarray]]:
    """The best optima of a race, the best first. Each θ of `initial` joins its starts."""
    space = SearchBox(Posterior(process), WIDE_BOUNDS)
    vectors = space.starts(rng, 8 if len(initial) else search.DEFAULT_STARTS, whole_box=False)
    space, raced = search.race(space, vectors, _THOROUGH, run, warm=[space.vector(theta) for theta in initial])
    best, *others = search.best_first(raced)
    good = [best, *(s for s in others if s.rounds == best.rounds and s.value > best.value - _NEGLIGIBLE)]
    return space, [good[i % len(good)].vector for i in range(count)]


def from_no_maps(
    process: Process, count: int, rng: np.random.Generator, run: Run
) -> tuple[SearchBox, list[np.ndarray]]:
    """The mode without maps, from which each chain's maps then grow a little way.

    At the mode itself, a map of many levels fits the noise, and a short chain would not get away from there.
    """
    space = SearchBox(Posterior(process), WIDE_BOUNDS)
    points = np.array([i for segment in process.maps for i in segment.indices.flat], int)
    vectors = space.starts(rng, 4, whole_box=False)
    vectors[:, points] = 0  # There they have no gradient, and stay.
    space, raced = search.race(space, vectors, _QUICK, run)
    mode = search.best_first(raced)[0].vector
    at = process.noise_at
    grow = ((0.5 * math.exp(-7 if at is None else mode[at]), 15, 1),)
    starts = np.tile(mode, (count, 2, 1))
    starts[..., points] = 0.3 * rng.standard_normal((count, 2, len(points)))
    with parallel.one_thread():
        tried = [[search.advance(space, search.Start(vector), grow) for vector in pair] for pair in starts]
    return space, [search.best_first(pair)[0].vector for pair in tried]
