"""`lv.auto`: one model that holds the simpler ones as special cases. docs/auto.md gives the reasons."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lvgp_bayes.common import checks, warn
from lvgp_bayes.covariance import Structure
from lvgp_bayes.density import MOST_EXACT, Prior, Process
from lvgp_bayes.families import family_of, suggest_a_family, takes_a_power
from lvgp_bayes.inference.settings import Run, Sampler
from lvgp_bayes.models.recipe import Recipe, announce, make_process
from lvgp_bayes.results import Fit
from lvgp_bayes.results.findings import findings
from lvgp_bayes.tables import Roles, Table, make_table, takes, wild_words

_STRUCTURE = Structure(
    form="blended", kernel="adaptive", shared=True, main_effects=True, curves=True, warp=True, lack_of_fit=True
)
# Each curve and each interaction costs a pass over all pairs of rows.
_MOST_CURVES, _MOST_INTERACTIONS = 30, 40
_SHORT = Sampler(draws=35, tune=25, target_accept=0.8, max_treedepth=4)
# Past this many rows a step is dear, and the parameters' doubt is a small part of a prediction's.
_LARGE, _SHORTER = 400, replace(_SHORT, draws=20, max_treedepth=3, chains=2)


@takes(Roles)
def auto(
    data: Any,
    response: Any,
    *,
    draws: int | None = None,
    wild: str = "drop",
    cores: int | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
    **roles: Any,
) -> Fit:
    """Our most accurate fit of a table, with no settings to choose.

    It samples one LVGP that also holds slopes, smooth curves, level effects and interactions, and learns a power of the
    response and of each positive input. Its priors let any part vanish, and its summary says what it found.

    Parameters
    ----------
    data, response, inputs, categorical, blocks, noise, combine, missing, blank_as_level
        As in `lv.LVGP`.
    family, trials, exposure, limits, descriptors, ordered, source
        As in `lv.LVGP`.
    draws : int, optional
        Draws for each of four chains. The default of 35 is enough to predict and to compare levels. Give
        500 or so for ellipses and parameters to publish.
    wild : {"drop", "keep"}
        What to do with a few responses that lie far outside all the others, such as −999. A warning names them.
    cores, random_seed, progressbar
        As in `LVGP.fit`.

    Examples
    --------
    >>> lv.auto(lv.problems["beam"].sample(18), "y").method
    'auto'
    """
    settings = {
        "draws": None if draws is None else checks.whole_number("draws", draws, 2),
        "wild": checks.one_of("wild", wild, ("drop", "keep")),
    }
    run, table = Run(cores, random_seed, progressbar), make_table(data, response, Roles(**roles))
    process = process_of(table, wild)
    suggest_a_family(process.table)
    return announce(Recipe("LVGP", process, "auto", settings).run(run))


def process_of(table: Table, wild: str = "drop") -> Process:
    """`auto`'s model of a table."""
    if wild == "drop" and (rows := family_of(table.schema).wild(table)).any():
        warn(f"{wild_words(table, rows)} Left out of the fit; pass wild='keep' (--wild keep) if it is real.")
        frame, tried = table.frame(), table.tried
        table = make_table(frame[~rows], table.schema.response, table.schema.roles)
        table = table.with_tried(tried).with_tried(frame[rows])
    numbers, factors = len(table.schema.numeric), len(table.schema.factors)
    structure = replace(
        _STRUCTURE,
        curves=numbers <= _MOST_CURVES,
        trend=numbers > _MOST_CURVES,
        interactions=numbers * factors + math.comb(factors, 2) <= _MOST_INTERACTIONS,
        estimate_noise=table.schema.noise == "estimate",
        approximate=len(table) > MOST_EXACT,
    )
    transform = "power" if takes_a_power(table) else None
    usual = make_process(table, structure, transform)
    names, roles = [factor.name for factor in table.schema.factors], table.schema.roles
    described, ordered = ([n for n in names if n in (known or ())] for known in (roles.descriptors, roles.ordered))
    priors = _priors(numbers + factors, described, ordered)
    priors = {key: prior for key, prior in priors.items() if key.partition("[")[0] in usual.priors}
    return make_process(table, structure, transform, priors)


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
        "descriptor_phi": sparse(0.4, share + 1.5),
        "descriptor_variance": sparse(0.4, share - 1),
        # A level's own part leaves some of its factor's share to the descriptors.
        **{f"effect_variance[{name}]": sparse(0.3, share - 0.7) for name in described},
        **{f"latent_scale[{name}]": normal(share / 2 - 1.2, 0.9) for name in described},
        # An ordered level seldom stands apart from its neighbours.
        **{f"effect_variance[{name}]": sparse(0.25, share - 4) for name in ordered},
    }


def sample(recipe: Recipe, run: Run) -> Fit:
    from lvgp_bayes.inference.nuts import Chains
    from lvgp_bayes.models import sampling

    draws = recipe.settings.get("draws")
    settings = _SHORT if len(recipe.table) <= _LARGE else _SHORTER
    if draws is not None:
        settings = Sampler(draws, tune=150)
    recipe.check_memory(settings.chains * settings.stretch)
    chains = Chains(recipe.process, settings, run, quick=True)
    chains.advance(settings)
    member = sampling.member_of(chains)
    asked = {"draws": draws, "wild": recipe.settings.get("wild", "drop"), "random_seed": run.random_seed}
    return Fit([member], {"model": "LVGP", "method": "auto", "settings": asked, "notes": findings(member)})
