"""The sd with which measurements scatter at some settings, in the user's units."""

import numpy as np

from lvgp_bayes.answers.averages import Averages, as_rows, distinct
from lvgp_bayes.answers.columns import Columns
from lvgp_bayes.common import DataError
from lvgp_bayes.results import MOST_DRAWS

# The rows that a cell is averaged over, and the predictions of rows that the whole table may take.
_ROWS = 100
_PREDICTIONS = 400_000


def average_sd(columns: Columns, settings: np.ndarray, rng: np.random.Generator) -> tuple[Averages, list[str]]:
    """For settings (cells, rows, inputs), the root of each cell's mean variance at each draw, and any notes."""
    fit = columns.fit
    observation = columns.fit.process.observation
    if fit.schema.noise != "estimate":
        raise DataError("The noise was given, and not estimated, so the fit has learned nothing of its sd.")
    notes = []
    if observation.has_one_noise:
        notes.append(
            "The fit has one noise for all rows, so it cannot say which is the steadiest. Fit it with noise_by= "
            "(--noise-by), or with lv.auto."
        )
    elif not fit.is_posterior:
        notes.append(
            "A point estimate has no doubt about its noise. For intervals and chances, use lv.auto or sample()."
        )
    settings, weights = distinct(settings[:, np.sort(rng.permutation(settings.shape[1])[:_ROWS]), None])
    points, labels = columns.joined(settings)
    rows = as_rows(points, columns.n_numeric)
    draws = []
    for _, _, conditional in fit.predictor(labels, int(np.clip(_PREDICTIONS // len(rows), 40, MOST_DRAWS))):
        # Under a transform or a family, the scatter also depends on where the process is.
        f = np.zeros(len(rows))
        response = conditional.response_of(rows)
        if not response.linear:
            mean, variance = conditional.moments(rows)
            f = mean + np.sqrt(variance) * np.repeat(rng.standard_normal(len(points)), len(weights)) * fit.is_posterior
        variances = response.predictive(f, np.sqrt(conditional.noise_of(rows)), rows.size).moments()[1]
        draws.append(np.sqrt(variances.reshape(len(points), -1) @ weights))
    found = np.array(draws if len(draws) > 1 else draws * 2)
    return Averages(found.mean(axis=0), found), notes
