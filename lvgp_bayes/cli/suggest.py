"""lvgp suggest."""

import os
from collections.abc import Sequence
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import goal_options
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.options import option, refuse, take
from lvgp_bayes.cli.sections import Sectioned


@click.command(
    cls=Sectioned,
    sections={
        "What is wanted": ("maximize", "minimize", "target", "goal"),
        "Options": (),
        "When inputs scatter": ("scatter", "max_failure_rate"),
        "For a fit with several sources": ("source", "cost"),
        "Reading a table": shared.LAYOUT,
    },
)
@click.argument("fit", metavar="FIT.nc [FIT.nc ...]", nargs=-1, required=True)
@goal_options.aims
@option("--count", type=shared.COUNT, metavar="K", help="The number of runs. [default: 1]")
@goal_options.choices
@option("--pending", metavar="TABLE", help="Runs that have begun, and have no result yet.")
@option("--append", metavar="TABLE", help="Also add the runs to this sheet, with their responses blank.")
@option("--source", metavar="LEVEL", help="The source that counts. [default: the dearest, or that with fewest rows]")
@click.option("--cost", multiple=True, metavar="LEVEL=COST", help="What a run of a source costs. Give one for each.")
@goal_options.under_scatter
@option(
    "--strategy",
    type=click.Choice(["ei", "thompson", "explore"]),
    help="Expected improvement, Thompson sampling or pure exploration. [default: ei]",
)
@shared.unseen
@shared.full_width
@shared.table_output
@shared.layout
@shared.seed
def suggest(
    fit: Sequence[str],
    cost: Sequence[str],
    output: str | None,
    full: bool,
    **options: Any,
) -> None:
    """Suggest the next runs to do, from a fit of each response.

    The output has their inputs, or the candidates' own columns, then mean, sd, lower and upper for each response,
    the probability of meeting any limits, and score. With one aim, a last line says whether to go on.
    """
    goal_options.check_aims(options)
    if not (paths := take(options, "candidates", "pending", "append")):
        reason = "describes a table of --candidates, --pending or --append, and there is none"
        refuse({name: options[name] for name in shared.LAYOUT}, reason)

    from lvgp_bayes.cli import chosen, sheets, tables
    from lvgp_bayes.files.workbook import SPACE_SHEET
    from lvgp_bayes.planning.space.space_file import file_of
    from lvgp_bayes.results import inside

    loaded = [lv.load(path) for path in fit]
    schemas = [inside(one).schema for one in loaded]
    space_file = file_of(options["space"])
    tables.check_output(output, [*fit, *paths.values(), space_file], schemas)
    layout = tables.take_layout(options)
    schema = tables.widest(schemas)
    how = goal_options.take_goals(options, schemas) | take(
        options, "count", "source", "strategy", "unseen", "random_seed"
    )
    how |= {"costs": _costs(cost)} if cost else {}
    own = None
    if "candidates" in paths:
        also = [name for one in schemas for name in one.measuring]
        how["candidates"], own = tables.read_new(paths["candidates"], schema, layout, also=also, output=output)
    with sheets.held(paths.get("append"), schemas, layout) as sheet:
        if sheet:
            for path, one in zip(fit, loaded, strict=True):
                sheet.warn_if_newer(path, inside(one))
            if space_file and space_file in sheet.reading.sheets and not os.path.exists(space_file):
                how["space"] = f"{sheet.path}#{space_file}"
        found = lv.suggest(loaded, pending=sheets.running(paths.get("pending"), sheet, schemas, layout), **how)
        runs = chosen.inputs_of(found)
        if "space" in found.attrs and "space" not in how:
            chosen.note_the_space("The runs were", found)
            if sheet and SPACE_SHEET in map(str.casefold, sheet.reading.sheets):
                note(f"To use the workbook's sheet {SPACE_SHEET!r} in its place, give --space {sheet.path}.")
        if sheet:
            sheet.append(runs)
            note(f"Added {len(runs)} run{'s' * (len(runs) > 1)} to {sheet.path}.")
    chosen.emit(found, own, [one.response for one in schemas], output, full)


def _costs(given: Sequence[str]) -> dict[str, float]:
    found = goal_options.pairs(
        given, [pair.rpartition("=")[0] for pair in given], "--cost", "LEVEL=COST, such as test=10"
    )
    try:
        return {label: float(cost) for label, cost in found.items()}
    except ValueError:
        raise click.UsageError(f"--cost takes a number for each source, not {', '.join(given)}.") from None
