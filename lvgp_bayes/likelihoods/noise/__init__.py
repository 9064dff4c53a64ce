"""The variance of each row's normal noise."""

from lvgp_bayes.likelihoods.noise.by_inputs import ByInputs, WithResponse
from lvgp_bayes.likelihoods.noise.by_source import BySource
from lvgp_bayes.likelihoods.noise.noise import Noise, RowNoise
from lvgp_bayes.likelihoods.noise.pattern import Pattern

# Saved fits name their patterns by these keys.
PATTERNS: dict[str, type[Pattern]] = {"source": BySource, "inputs": ByInputs, "response": WithResponse}
