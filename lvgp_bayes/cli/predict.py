"""lvgp predict."""

from collections.abc import Sequence
from typing import Any

import click

from lvgp_bayes.cli import goal_options
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.options import option, take


@click.command()
@click.argument("fit", metavar="FIT.nc [FIT.nc ...]", nargs=-1, required=True)
@click.argument("table")
@shared.table_output
@shared.prob
@click.option("--no-noise", is_flag=True, help="Describe the response without noise, not a new measurement.")
@click.option(
    "--quantile",
    type=float,
    multiple=True,
    metavar="P",
    help="Add it with its interval: 0.1 is a B10 life. Repeatable.",
)
@shared.unseen
@option(
    "--missing", type=click.Choice(["error", "drop"]), help="drop leaves incomplete rows unpredicted. [default: error]"
)
@option("--space", metavar="FILE", help="Warn of rows outside this space, and add its known formulas.")
@goal_options.goal
@goal_options.scatter
@shared.layout
@shared.seed
def predict(
    fit: Sequence[str], table: str, output: str | None, no_noise: bool, goal: Sequence[str], scatter: Sequence[str],
    **options: Any,
) -> None:  # fmt: skip
    """Predict the rows of a table from a saved fit of each response.

    The output has the table's own columns, then mean, sd, lower and upper for each response, and each grade's
    probability. Limits in --goal add the probability that the responses without noise meet them, and the share of
    parts that fail under any --scatter.
    """
    from lvgp_bayes.cli import tables
    from lvgp_bayes.planning.prediction_table import prediction_table
    from lvgp_bayes.planning.space.space import Space
    from lvgp_bayes.planning.space.space_file import file_of
    from lvgp_bayes.results import inside, load

    loaded = [load(path) for path in fit]
    schemas = [inside(one).schema for one in loaded]
    schema = tables.widest(schemas)
    also = [] if no_noise else [name for one in schemas for name in one.measuring]
    rows, own = tables.read_new(table, schema, tables.take_layout(options), also=also, output=output)
    space = options.pop("space")
    tables.check_output(output, [*fit, table, file_of(space)], schemas, repeats=own)
    predictions = prediction_table(
        loaded,
        rows,
        goals=goal_options.read_goals(goal, [one.response for one in schemas]),
        scatter=goal_options.read_scatter(scatter, schema.by_name),
        space=space and Space.read(space),
        include_noise=not no_noise,
        quantiles=options.pop("quantile"),
        **take(options, "prob", "unseen", "missing", "random_seed"),
    )
    tables.emit(tables.beside(own, predictions), output)
    if goal and not (scatter or no_noise):
        note("probability is for the average of many runs. Single runs scatter about that, as lower and upper show.")
