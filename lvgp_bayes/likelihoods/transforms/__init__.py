"""The scales on which a normal response is modelled."""

from lvgp_bayes.likelihoods.response import Response
from lvgp_bayes.likelihoods.transforms.identity import Identity
from lvgp_bayes.likelihoods.transforms.log import Log
from lvgp_bayes.likelihoods.transforms.power import Power
from lvgp_bayes.likelihoods.transforms.source_powers import SourcePowers, powered_groups

TRANSFORMS: dict[str | None, type[Response]] = {None: Identity, "log": Log, "power": Power}
