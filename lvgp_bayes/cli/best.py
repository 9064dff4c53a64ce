"""lvgp best."""

from collections.abc import Sequence
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import goal_options
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.options import option, refuse, take
from lvgp_bayes.cli.sections import Sectioned


@click.command(
    cls=Sectioned,
    sections={
        "What is wanted": ("maximize", "minimize", "target", "goal", "confidence"),
        "Options": (),
        "When inputs scatter": ("scatter", "max_failure_rate", "no_noise"),
        "Reading a table": shared.LAYOUT,
    },
)
@click.argument("fit", metavar="FIT.nc [FIT.nc ...]", nargs=-1, required=True)
@goal_options.aims
@option("--confidence", type=float, metavar="P", help="How sure to be of the limits. [default: 0.95; of a rate, 0.975]")
@goal_options.choices
@option("--by", metavar="COL", help="Give the best setting for each level of this input.")
@goal_options.under_scatter
@click.option("--no-noise", is_flag=True, help="Take the noise for an error of measuring, which fails no part.")
@option("--source", metavar="LEVEL", help="The source that counts. [default: that with the fewest rows]")
@shared.unseen
@shared.full_width
@shared.table_output
@shared.layout
@shared.seed
def best(fit: Sequence[str], no_noise: bool, output: str | None, full: bool, **options: Any) -> None:
    """Name the setting to use, from a fit of each response.

    The output has its inputs, then mean, sd, lower and upper for each response, and the probability of meeting any
    limits. Its shortfall is how much better the true optimum may be. A last line says whether more runs would pay.
    """
    goal_options.check_aims(options)
    if (candidates := options.pop("candidates")) is None:
        refuse({name: options[name] for name in shared.LAYOUT}, "describes a table of --candidates, and there is none")

    from lvgp_bayes.cli import chosen, tables
    from lvgp_bayes.planning.space.space_file import file_of
    from lvgp_bayes.results import inside

    loaded = [lv.load(path) for path in fit]
    schemas = [inside(one).schema for one in loaded]
    tables.check_output(output, [*fit, candidates, file_of(options["space"])], schemas)
    layout = tables.take_layout(options)
    how = goal_options.take_goals(options, schemas) | take(
        options, "by", "confidence", "source", "unseen", "random_seed"
    )
    own = None
    if candidates is not None:
        schema = tables.widest(schemas)
        how["candidates"], own = tables.read_new(candidates, schema, layout, output=output)
    found = lv.best(loaded, include_noise=not no_noise, **how)
    if "space" in found.attrs and "space" not in how:
        chosen.note_the_space("The setting was", found)
    chosen.emit(found, own, [one.response for one in schemas], output, full)
