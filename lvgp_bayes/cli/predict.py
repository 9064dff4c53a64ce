"""lvgp predict."""

from typing import Any

import click

from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.options import option, take


@click.command()
@click.argument("fit", metavar="FIT.nc")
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
@shared.layout
def predict(fit: str, table: str, output: str | None, no_noise: bool, **options: Any) -> None:
    """Predict the rows of a table from a saved fit.

    The output has the table's own columns, then mean, sd, lower and upper.
    """
    from lvgp_bayes.cli import tables
    from lvgp_bayes.results import inside, load

    loaded = load(fit)
    schema = inside(loaded).schema
    also = [] if no_noise else schema.measuring
    rows, own = tables.read_new(table, schema, tables.take_layout(options), also=also, output=output)
    tables.check_output(output, [fit, table], [schema], repeats=own)
    predictions = loaded.predict(rows, include_noise=not no_noise, **take(options, "prob", "unseen", "missing"))
    tables.emit(tables.beside(own, predictions), output)
