"""lvgp predict."""

from collections.abc import Sequence
from typing import Any

import click

from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli import wanted
from lvgp_bayes.cli.options import option, take


@click.command()
@click.argument("fit", metavar="FIT.nc [FIT.nc ...]", nargs=-1, required=True)
@click.argument("table")
@shared.table_output
@option("--prob", type=float, metavar="P", help="The probability of the interval. [default: 0.95]")
@click.option("--no-noise", is_flag=True, help="Describe the response without noise, not a new measurement.")
@option(
    "--unseen", type=click.Choice(["error", "prior"]), help="For a new level; prior needs a posterior. [default: error]"
)
@option(
    "--missing", type=click.Choice(["error", "drop"]), help="drop leaves incomplete rows unpredicted. [default: error]"
)
@option("--space", metavar="FILE", help="Warn of rows outside this space, and add its known formulas.")
@wanted.goal
@wanted.scatter
@shared.layout
@shared.seed
def predict(
    fit: Sequence[str], table: str, output: str | None, no_noise: bool, goal: Sequence[str], scatter: Sequence[str],
    **options: Any,
) -> None:  # fmt: skip
    """Predict the rows of a table from a saved fit of each response.

    The output has the table's own columns, then mean, sd, lower and upper for each response. Limits in --goal add
    the probability that the responses without noise meet them, and the share of parts that fail under any --scatter.
    """
    from lvgp_bayes.cli import tables
    from lvgp_bayes.planning.space.space import Space
    from lvgp_bayes.planning.space.space_file import file_and_sheet
    from lvgp_bayes.planning.what_if import what_if
    from lvgp_bayes.results import inside, load

    loaded = [load(path) for path in fit]
    schemas = [inside(one).schema for one in loaded]
    schema = max(schemas, key=lambda one: len(one.by_name))
    also = [] if no_noise else [name for one in schemas for name in one.measuring]
    rows, own = tables.read_new(table, schema, tables.take_layout(options), also=also, output=output)
    space = options.pop("space")
    tables.check_output(output, [*fit, table, space and file_and_sheet(space)[0]], schemas, repeats=own)
    predictions = what_if(
        loaded,
        rows,
        goals=wanted.read_goals(goal, [one.response for one in schemas]),
        scatter=wanted.read_scatter(scatter, schema.by_name),
        space=space and Space.read(space),
        include_noise=not no_noise,
        **take(options, "prob", "unseen", "missing", "random_seed"),
    )
    tables.emit(tables.beside(own, predictions), output)
