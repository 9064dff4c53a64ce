"""lvgp fit."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import fit_screen, guard, names
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.cluster import cluster
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.model_options import STRUCTURE, as_keywords, settings_for, structure, structure_for, take_structure
from lvgp_bayes.cli.options import option, refuse, take
from lvgp_bayes.cli.sections import Sectioned
from lvgp_bayes.common import DataError, warn
from lvgp_bayes.common.choices import METHODS


@click.command(
    cls=Sectioned,
    sections={
        "Options": ("response", "output", "method", "check", "full", "force", "help"),
        "The table's columns": (),
        "Reading the file": shared.LAYOUT,
        "The model, unless --method is auto": ("model", *STRUCTURE),
        "The search and the sampler": (*shared.SEARCH, *shared.SAMPLER, "wild"),
        "Running": shared.names_of(shared.running),
    },
)
@click.argument("table")
@shared.roles
@click.option(
    "-o",
    "--output",
    required=True,
    multiple=True,
    metavar="FIT.nc",
    help="Where to save the fit. Several responses take one each, or are saved as FIT-RESPONSE.nc.",
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="mle",
    help="Maximum likelihood; the posterior's mode; the posterior, whose intervals hold on small tables; "
    "or the most accurate fit, which chooses its own model. [default: mle]",
)
@option("--model", type=click.Choice(shared.MODELS), help="LVGP, or one of the paper's baselines. [default: lvgp]")
@option("--check/--no-check", help="Score the fit on held-out rows, beside a linear model. [default: for mle, map]")
@click.option("--full", is_flag=True, help="Print the whole summary of each fit. [default: one screen]")
@shared.force
@structure
@shared.search
@shared.sampler
@option("--wild", type=click.Choice(["drop", "keep"]), help="auto: for responses far outside the rest. [default: drop]")
@shared.layout
@shared.running
def fit(
    table: str, output: Sequence[str], method: str, model: str | None, check: bool | None, full: bool, **options: Any
) -> None:
    """Fit a model to a table, save it, and print what it found and how it does on held-out rows.

    TABLE is delimited text, a workbook or Parquet. A row with a blank response is a run that failed or is running.
    With --response given more than once, each is fitted, and none is another's input. Then --family, --limits and
    their kin may name one, as in --family wear=ordinal.
    """
    shape = take_structure(options)
    settings = take(options, *shared.SEARCH, *shared.SAMPLER, "wild")
    refuse(settings | dict.fromkeys(settings_for(method, settings)), f"does not apply to --method {method}")
    if method == "auto":
        refuse(shape | {"model": model}, "does not apply to --method auto, which chooses the model")
    model = model or "lvgp"
    refuse(shape | dict.fromkeys(structure_for(model, shape)), f"does not apply to --model {model}")
    if "-" in output:
        raise click.UsageError("A fit is saved to a file: give -o FIT.nc.")

    from lvgp_bayes.cli import level_options, training
    from lvgp_bayes.models.registry import MODELS

    responses = options.pop("response")
    scheduler = options.pop("scheduler")
    paths = _paths(output, responses)
    for path in paths:
        guard.check(path, [table, *level_options.files(options["descriptors"])], "fit")
    run = {"cores": options["cores"], "random_seed": options["random_seed"], "progressbar": not options["quiet"]}
    # Every response is read and checked before any is fitted.
    jobs = [training.read_for(table, response, responses, dict(options)) for response in responses]
    fitted = []
    with cluster(scheduler, options["cores"]):
        for (data, response, arguments), path in zip(jobs, paths, strict=True):
            own = shape | ({"combine": names.split(shape["combine"], data.columns)} if "combine" in shape else {})
            if method == "auto":
                result = lv.auto(data, response, **arguments, **settings, **run)
            else:
                built = MODELS[model](data, response, **arguments, **as_keywords(own))
                result = built.sample(**settings, **run) if method == "nuts" else built.fit(method, **settings, **run)
            result.save(path)
            if not options["quiet"]:
                note(f"Saved the fit as {path}.")
            # A posterior's refits would take longer than the fit did.
            is_checked = method in ("mle", "map") if check is None else check
            fitted.append(fit_screen.Fitted(response, path, result, _check(result, run) if is_checked else None))
    click.echo("\n\n".join(map(fit_screen.full, fitted)) if full else fit_screen.short(fitted))


def _check(result: Any, run: shared.Options) -> Any:
    try:
        return lv.check(result, **run)
    except DataError as error:
        warn(f"The fit could not be checked on held-out rows. {error}")
        return None


def _paths(outputs: Sequence[str], responses: Sequence[str]) -> list[str]:
    if len(set(responses)) < len(responses):
        raise click.UsageError("--response names a column twice.")
    paths = list(outputs)
    if len(outputs) == 1 < len(responses):
        suffix = Path(outputs[0]).suffix
        stem = outputs[0].removesuffix(suffix)
        paths = [f"{stem}-{name}{suffix}" for name in (re.sub(r"[^-\w]+", "_", one).strip("_") for one in responses)]
    if len({str(Path(path)).casefold() for path in paths}) != len(responses) or len(paths) != len(responses):
        raise click.UsageError("Give -o once, or once for each --response with a different name each time.")
    return paths
