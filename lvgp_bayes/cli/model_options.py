"""The flags that choose a model's terms, and which models and methods take them."""

import click

from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.options import Options, option
from lvgp_bayes.common.kernels import KERNELS

structure = shared.group(
    option("--kernel", type=click.Choice(list(KERNELS)), help="The kernel. [default: gaussian]"),
    option(
        "--log",
        "transform",
        is_flag=True,
        callback=lambda *given: "log" if given[2] else None,
        help="Model the response's logarithm.",
    ),
    option("--power", is_flag=True, help="Learn a power of the response."),
    shared.columns_option("--combine", "Join these factors into one, whose levels are their combinations."),
    option("--nugget", type=float, metavar="SHARE", help="The share of the variance always on the diagonal."),
    option("--approximate/--exact", help="The likelihood. [default: approximate for a large table]"),
    option("--latent-dim", type=shared.COUNT, metavar="N", help="lvgp: the axes of each map. [default: 2]"),
    option("--shared", is_flag=True, help="lvgp: add a GP in the numeric inputs that all levels share."),
    option("--main-effects", is_flag=True, help="lvgp: add an offset for each level."),
    option("--trend", is_flag=True, help="lvgp: add a linear trend."),
    option("--curves", is_flag=True, help="lvgp: add a slope and a smooth curve for each number."),
    option("--interactions", is_flag=True, help="lvgp: add slopes by level, and offsets for pairs of levels."),
    option("--distinct", is_flag=True, help="lvgp: add a common distance between any two levels to each map."),
    option("--warp", is_flag=True, help="lvgp: learn a power of each positive number, such as its logarithm."),
    option("--lack-of-fit", is_flag=True, help="lvgp: add an error that the repeats of a setting share."),
    option("--form", type=click.Choice(["indicator", "hypersphere"]), help="uc, add-uc: the correlations' form."),
)

STRUCTURE = shared.names_of(structure)


def take_structure(options: Options) -> Options:
    """Remove the flags above, and return those that were given as a model's keywords."""
    given = shared.take(options, *STRUCTURE)
    if "transform" in given:
        shared.refuse({"power": given.get("power")}, "cannot be used with --log")
    return given


def structure_for(model: str, given: Options) -> Options:
    """Those of the given options that this model takes."""
    from lvgp_bayes.models.registry import MODELS, keywords

    allowed = keywords(MODELS[model]) - {{"numeric": "combine", "linear": "kernel"}.get(model)}
    return {name: value for name, value in given.items() if name in allowed or name == "power"}


def as_keywords(given: Options) -> Options:
    return {("transform" if name == "power" else name): name if name == "power" else given[name] for name in given}


def settings_for(method: str, given: Options) -> Options:
    """Those of the given options that this method takes."""
    allowed = {"nuts": shared.SAMPLER, "auto": ("draws", "wild")}.get(method, shared.SEARCH)
    return {name: value for name, value in given.items() if name in allowed}
