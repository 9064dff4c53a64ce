"""The runs that would settle which setting is best under scatter, by their knowledge gradient.

Settings that may be best, and the readings of possible runs, are drawn together. A reading moves each setting's
expected worth along their regression line, and a run's gain is by how much it should raise the best of those.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from lvgp_bayes.common import DataError
from lvgp_bayes.planning.acquisition.batch import too_few
from lvgp_bayes.planning.monte_carlo import normal_shocks
from lvgp_bayes.planning.pool import NEVER, Pool
from lvgp_bayes.planning.robust.optimum import RobustSearch
from lvgp_bayes.planning.space.region import distinct

# Joint draws, and imagined readings of a batch.
_DRAWS = 2000
_READINGS = 256
# Runs to choose from, beyond twice the batch's size.
_RUNS = 256
# Runs lie up to this many times wider than the scatter, since the failures lie in its tails.
_WIDER = 2.0


def settling_runs(search: RobustSearch, pool: Pool, count: int) -> tuple[np.ndarray, list[float]]:
    """Settings of `pool`, in which every input can be set, and the log of each one's gain."""
    rng = search.rng
    contenders = search.contenders(search.run()[0])
    z = normal_shocks(32, len(search.production.scatter), int(rng.integers(2**31)))
    parts = search.production.scatter.parts(contenders, z * np.linspace(0.5, _WIDER, len(z))[:, None])
    settings = _near(pool, parts.iloc[rng.permutation(len(parts))], _RUNS + 2 * count)
    busy = pool.choices.coded_busy()
    drawn = search.judge.beside(contenders, pool.code(settings).stack(busy), _DRAWS, rng)
    # A setting that fails too often is worth as little as the worst that is still in the running.
    worth = np.where(drawn.met, drawn.merit, (drawn.merit.mean(axis=0) - 2 * drawn.merit.std(axis=0)).min())
    readings = drawn.readings - drawn.readings.mean(axis=1, keepdims=True)
    among = readings.swapaxes(1, 2) @ readings / _DRAWS
    noise = drawn.noise + 1e-9 * among.diagonal(axis1=1, axis2=2).max(axis=1, keepdims=True) + 1e-150
    cross = readings.swapaxes(1, 2) @ (worth - worth.mean(axis=0)) / _DRAWS
    expected = np.tile(worth.mean(axis=0), (_READINGS, 1))
    objections = pool.objections(settings)
    chosen: list[int] = []
    gains = []
    for step in range(-len(busy), count):
        sds = np.sqrt(among.diagonal(axis1=1, axis2=2).clip(0) + noise)
        slopes = cross / sds[..., None]
        # Each imagined result of the earlier runs meets a reading and its opposite, so that no gain is negative.
        shocks = rng.permutation(normal_shocks(_READINGS, len(slopes), int(rng.integers(2**31))))
        at = len(settings) - step - 1
        if step >= 0:
            if objections.min() == NEVER:
                raise DataError(too_few(count, step, pool.region))
            left = np.flatnonzero(objections == objections.min())
            moves = np.tensordot(shocks, slopes[:, left], 1)
            after = sum((expected[:, None] + side * moves).max(axis=2).mean(axis=0) for side in (-1, 1)) / 2
            gain = (after - expected.max(axis=1).mean()).clip(0)
            # Where no one reading would change the choice, the most telling run comes first.
            gain += 1e-6 * np.sqrt((slopes[:, left] ** 2).sum(axis=0).mean(axis=1))
            at = int(left[gain.argmax()])
            chosen.append(at)
            gains.append(float(np.log(max(gain.max(), 1e-300))))
            pool.take(settings[[at]])
            objections = pool.objections(settings)
        expected = expected + shocks @ slopes[:, at]
        shared = among[:, at] / sds[:, at, None]
        cross = cross - shared[..., None] * slopes[:, None, at]
        among = among - shared[..., None] * shared[:, None]
    return settings[chosen], gains


def _near(pool: Pool, parts: pd.DataFrame, count: int) -> np.ndarray:
    """About `count` runs that can be done, most of them at these parts or as near as the pool has."""
    if (region := pool.region) and pool.searched:
        near = distinct(region.repaired(region.read(parts).clip(region.low, region.high)))
        return distinct(np.vstack([near[:count], pool.settings[: max(count // 4, count - len(near))]]))
    distances = KDTree(pool.choices.coder.places(parts)).query(pool.choices.coder.places(pool.inputs(pool.settings)))[0]
    return np.asarray(pool.settings[np.lexsort([distances, pool.objections(pool.settings)])[:count]])
