"""A known formula in the place of a fit, so that goals treat the two alike."""

from collections.abc import Iterator

import numpy as np

from lvgp_bayes.likelihoods import Identity
from lvgp_bayes.results import Predictor
from lvgp_bayes.results.mixture import Mixture, Part
from lvgp_bayes.tables import Rows

AS_IT_IS = Identity(0.0, 1.0)


def formula_rows(values: np.ndarray) -> Rows:
    """A formula's values, as `FormulaPredictor` takes them."""
    return Rows.noiseless(values[:, None], np.empty((len(values), 0), int))


class FormulaPredictor(Predictor):
    """Each row holds its own value, which has no doubt and no noise. It has no parameters, and so no components."""

    def __init__(self) -> None:
        self.weights = np.ones(1)

    def mixture(self, rows: Rows, include_noise: bool) -> Mixture:
        return Mixture([Part(AS_IT_IS, self.weights, rows.x.T, np.zeros((1, len(rows))))])

    def batches(self, rows: Rows, include_noise: bool) -> Iterator[tuple[slice, Mixture]]:
        yield slice(0, len(rows)), self.mixture(rows, include_noise)

    def sample(self, rows: Rows, draws: int, rng: np.random.Generator, include_noise: bool) -> np.ndarray:
        return np.tile(rows.x.T, (draws, 1))
