"""The scales and distributions by which a process models the response. No other room asks which one it has."""

from lvgp_bayes.families.choice import (
    FAMILIES,
    check_limits,
    family_of,
    learn,
    suggest_a_family,
    takes_a_power,
    within_limits,
)
from lvgp_bayes.families.family import Family
from lvgp_bayes.families.identity import Identity
from lvgp_bayes.families.log import Log
from lvgp_bayes.families.power import Power
from lvgp_bayes.families.response import Response
from lvgp_bayes.families.root import Root

TRANSFORMS: dict[str | None, type[Response]] = {None: Identity, "log": Log, "root": Root, "power": Power}
