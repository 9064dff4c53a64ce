"""The distributions of a response, given the process."""

from lvgp_bayes.likelihoods.families.binomial import Bernoulli, Binomial
from lvgp_bayes.likelihoods.families.family import Family
from lvgp_bayes.likelihoods.families.ordinal import Ordinal
from lvgp_bayes.likelihoods.families.poisson import NegativeBinomial, Poisson
from lvgp_bayes.likelihoods.families.student import StudentT
from lvgp_bayes.likelihoods.response import Response
from lvgp_bayes.likelihoods.transforms.identity import Identity

FAMILIES: dict[str, type[Response]] = {
    "normal": Identity,
    "student_t": StudentT,
    "bernoulli": Bernoulli,
    "binomial": Binomial,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "ordinal": Ordinal,
}
