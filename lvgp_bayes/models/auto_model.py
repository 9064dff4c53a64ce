"""The model that `lv.auto` fits, and its priors. docs/model.md gives the reasons."""

import math
from collections.abc import Sequence
from dataclasses import replace

from lvgp_bayes.common import warn
from lvgp_bayes.common.sizes import MOST_EXACT
from lvgp_bayes.covariance import Structure
from lvgp_bayes.inference import Prior, Process, make_process
from lvgp_bayes.likelihoods import family_of, takes_a_power
from lvgp_bayes.tables import Table, make_table, wild_words

_STRUCTURE = Structure(
    form="blended", kernel="adaptive", shared=True, main_effects=True, curves=True, warp=True, lack_of_fit=True
)
# Each curve and each interaction costs a pass over all pairs of rows.
_MOST_CURVES, _MOST_INTERACTIONS = 30, 40


def process_of(table: Table, wild: str = "drop") -> Process:
    """`auto`'s model of a table."""
    if wild == "drop" and (rows := family_of(table.schema).wild(table)).any():
        warn(f"{wild_words(table, rows)} Left out of the fit; pass wild='keep' (--wild keep) if it is real.")
        frame = table.frame()
        tried = table.tried
        table = make_table(frame[~rows], table.schema.response, table.schema.roles)
        table = table.with_tried(tried).with_tried(frame[rows])
    schema = table.schema
    if schema.roles.noise_by is None and schema.noise == "estimate" and family_of(schema).conjugate:
        table = replace(table, schema=replace(schema, roles=replace(schema.roles, noise_by=True)))
    numbers = len(table.schema.numeric)
    factors = len(table.schema.factors)
    structure = replace(
        _STRUCTURE,
        curves=numbers <= _MOST_CURVES,
        trend=numbers > _MOST_CURVES,
        interactions=numbers * factors + math.comb(factors, 2) <= _MOST_INTERACTIONS,
        approximate=len(table) > MOST_EXACT,
    )
    transform = "power" if takes_a_power(table) else None
    usual = make_process(table, structure, transform, overdispersion=True)
    names = [factor.name for factor in table.schema.factors]
    roles = table.schema.roles
    described, ordered = ([n for n in names if n in (known or ())] for known in (roles.descriptors, roles.ordered))
    priors = _priors(numbers + factors, described, ordered)
    if family_of(schema) is not type(usual.response):
        # Counts that were called Poisson may well be, so their extra scatter must be able to vanish.
        priors["dispersion_alpha"] = Prior("BetaPrime", alpha=1, beta=0.25, scale=1)
    priors = {key: prior for key, prior in priors.items() if key.partition("[")[0] in usual.priors}
    return make_process(table, structure, transform, priors, overdispersion=True)


def _priors(inputs: int, described: Sequence[str], ordered: Sequence[str]) -> dict[str, Prior]:
    """Each input gets a share of the variance and of the distance, so that more inputs do not mean more of either."""
    share = -math.log(inputs)

    def normal(mu: float, sigma: float) -> Prior:
        return Prior("LogNormal", mu=round(mu, 2), sigma=sigma)

    def sparse(alpha: float, log_scale: float) -> Prior:
        # A small shape is nearly flat in the logarithm below the scale, so a part that is not needed can vanish.
        return Prior("BetaPrime", alpha=alpha, beta=1, scale=float(f"{math.exp(log_scale):.2g}"))

    return {
        "sigma2": normal(0.5, 1.5),
        "phi": normal(share, 2),
        "latent_scale": normal(share / 2 - 0.5, 0.9),
        "theta": sparse(0.25, share - 2),
        "shared_sigma2": normal(-2, 2),
        "shared_phi": normal(share, 2),
        "effect_variance": sparse(0.4, share + 0.5),
        "slope_variance": normal(share + 1.5, 2),
        "trend_variance": normal(share + 1.5, 2),
        "curve_variance": sparse(0.2, share),
        "interaction_variance": sparse(0.15, 2 * share - 1),
        "noise_scale": Prior("Beta", alpha=0.6, beta=round(2 + 3 * inputs**0.5, 1)),
        "noise_trend_scale": Prior("Beta", alpha=0.6, beta=6),
        "descriptor_phi": sparse(0.4, share + 1.5),
        "descriptor_variance": sparse(0.4, share - 1),
        # A level's own part leaves some of its factor's share to the descriptors.
        **{f"effect_variance[{name}]": sparse(0.3, share - 0.7) for name in described},
        **{f"latent_scale[{name}]": normal(share / 2 - 1.2, 0.9) for name in described},
        # An ordered level seldom stands apart from its neighbours.
        **{f"effect_variance[{name}]": sparse(0.25, share - 4) for name in ordered},
    }
