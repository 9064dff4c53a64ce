"""How a row was observed: its transform, its noise and its family. No other layer asks which it has."""

from lvgp_bayes.likelihoods.choice import check_limits, family_of, learn, suggest_a_family, suggest_a_log, takes_a_power
from lvgp_bayes.likelihoods.expected import expected, without_noise
from lvgp_bayes.likelihoods.families import FAMILIES
from lvgp_bayes.likelihoods.observation import Observation, ObservationModel
from lvgp_bayes.likelihoods.predictive import Predictive
from lvgp_bayes.likelihoods.response import Response
from lvgp_bayes.likelihoods.transforms import TRANSFORMS, Identity
