"""lvgp fit."""

from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import names
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.cluster import cluster
from lvgp_bayes.cli.console import in_flags, note
from lvgp_bayes.cli.model_options import as_keywords, settings_for, structure, structure_for, take_structure
from lvgp_bayes.cli.options import option, refuse, take
from lvgp_bayes.common import DataError, warn
from lvgp_bayes.files.output import check_writable


@click.command()
@click.argument("table")
@shared.roles
@click.option("-o", "--output", required=True, metavar="FIT.nc", help="Where to save the fit.")
@click.option(
    "--method",
    type=click.Choice(shared.METHODS),
    default="mle",
    help="Maximum likelihood; the posterior's mode; the posterior, whose intervals hold on small tables; "
    "or the most accurate fit, which chooses its own model. [default: mle]",
)
@option("--model", type=click.Choice(shared.MODELS), help="LVGP, or one of the paper's baselines. [default: lvgp]")
@option("--check/--no-check", help="Score the fit on held-out rows, beside a linear model. [default: for mle, map]")
@structure
@shared.search
@shared.sampler
@option("--wild", type=click.Choice(["drop", "keep"]), help="auto: for responses far outside the rest. [default: drop]")
@shared.layout
@shared.running
def fit(
    table: str, output: str, method: str, model: str | None, check: bool | None, scheduler: str | None, **options: Any
) -> None:
    """Fit a model to a table, save it, and print its summary and how it does on held-out rows.

    TABLE is delimited text, a workbook or Parquet.
    """
    shape, settings = take_structure(options), take(options, *shared.SEARCH, *shared.SAMPLER, "wild")
    refuse(settings | dict.fromkeys(settings_for(method, settings)), f"does not apply to --method {method}")
    if method == "auto":
        refuse(shape | {"model": model}, "does not apply to --method auto, which chooses the model")
    model = model or "lvgp"
    refuse(shape | dict.fromkeys(structure_for(model, shape)), f"does not apply to --model {model}")
    if output == "-":
        raise click.UsageError("A fit is saved to a file: give -o FIT.nc.")

    from lvgp_bayes.cli import tables
    from lvgp_bayes.models.registry import MODELS

    check_writable(output, [table])
    data, response, arguments = tables.read_training(table, options, tables.take_layout(options))
    if "combine" in shape:
        shape["combine"] = names.split(shape["combine"], data.columns)
    run = {"cores": options["cores"], "random_seed": options["random_seed"], "progressbar": not options["quiet"]}
    with cluster(scheduler, options["cores"]):
        if method == "auto":
            result = lv.auto(data, response, **arguments, **settings, **run)
        else:
            built = MODELS[model](data, response, **arguments, **as_keywords(shape))
            result = built.sample(**settings, **run) if method == "nuts" else built.fit(method, **settings, **run)
        # The warnings have gone to standard error already.
        summary = str(result.summary()).partition("\n\nWarning: ")[0]
        result.save(output)
        _show(summary)
        if not options["quiet"]:
            note(f"Saved the fit as {output}.")
        # A posterior's refits would take longer than the fit did.
        if method in ("mle", "map") if check is None else check:
            try:
                _show(f"\n{lv.check(result, **run)}")
            except DataError as error:
                warn(f"The fit could not be checked on held-out rows. {error}")


def _show(text: str) -> None:
    click.echo("\n".join(map(in_flags, text.splitlines())))
