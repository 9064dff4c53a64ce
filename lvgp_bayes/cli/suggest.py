"""lvgp suggest."""

import os
import re
import sys
from collections.abc import Collection, Sequence
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli import screen
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.options import option, refuse, take
from lvgp_bayes.cli.sections import Sectioned

_AIM = "(?:max|min)(?:imi[sz]e)?"
_GOALS = (
    rf"NAME(?:\s*[:=]\s*|\s+)(?P<goal>{_AIM})",
    r"NAME\s*:?\s*(?P<goal>(?:[<>=]=?|[≤≥])[^<>=]+(?:(?:and|,)\s*[<>]=?[^<>=]+)?)",
    rf"(?P<goal>{_AIM})\s+NAME",
)


@click.command(
    cls=Sectioned,
    sections={
        "What is wanted": ("maximize", "minimize", "target", "goal"),
        "Options": (),
        "For a fit with several sources": ("source", "cost"),
        "Reading a table": shared.LAYOUT,
    },
)
@click.argument("fit", metavar="FIT.nc [FIT.nc ...]", nargs=-1, required=True)
@click.option("--maximize", is_flag=True, help="A larger response is better.")
@click.option("--minimize", is_flag=True, help="A smaller response is better.")
@option("--target", type=float, metavar="V", help="The response should come close to this value.")
@click.option(
    "--goal", multiple=True, metavar="GOAL", help="Such as 'yield max', 'cost <= 2.2' or 'pH == 7'. May be repeated."
)
@option("--count", type=shared.COUNT, metavar="K", help="The number of runs. [default: 1]")
@option(
    "--space",
    metavar="FILE",
    help="The runs that can be done: TOML, or BOOK.xlsx[#SHEET]. [default: as the fit's table]",
)
@option("--candidates", metavar="TABLE", help="The runs to choose from.")
@click.option("--fixed", multiple=True, metavar="COL=VALUE", help="Hold an input at a value. May be repeated.")
@option("--pending", metavar="TABLE", help="Runs that have begun, and have no result yet.")
@option("--append", metavar="TABLE", help="Also add the runs to this sheet, with their responses blank.")
@option("--source", metavar="LEVEL", help="The source that counts. [default: the dearest, or that with fewest rows]")
@click.option("--cost", multiple=True, metavar="LEVEL=COST", help="What a run of a source costs. Give one for each.")
@option(
    "--strategy",
    type=click.Choice(["ei", "thompson", "explore"]),
    help="Expected improvement, Thompson sampling or pure exploration. [default: ei]",
)
@option("--unseen", type=click.Choice(["error", "prior"]), help="As for predict. [default: error]")
@click.option("--full", is_flag=True, help="Show every column on a terminal, even if they do not fit its width.")
@shared.table_output
@shared.layout
@shared.seed
def suggest(
    fit: Sequence[str],
    maximize: bool,
    minimize: bool,
    goal: Sequence[str],
    fixed: Sequence[str],
    cost: Sequence[str],
    output: str | None,
    full: bool,
    **options: Any,
) -> None:
    """Suggest the next runs to do, from a fit of each response.

    The output has their inputs, or the candidates' own columns, then mean, sd, lower and upper for each response,
    the probability of meeting any limits, and score.
    """
    if (aims := maximize + minimize + (options["target"] is not None)) > 1 or not (aims or goal):
        raise click.UsageError("Give one of --maximize, --minimize and --target, or a --goal for each response.")
    if not (paths := take(options, "candidates", "pending", "append")):
        reason = "describes a table of --candidates, --pending or --append, and there is none"
        refuse({name: options[name] for name in shared.LAYOUT}, reason)

    from lvgp_bayes.cli import sheets, tables
    from lvgp_bayes.files.workbook import SPACE_SHEET
    from lvgp_bayes.planning.space.space_file import file_and_sheet
    from lvgp_bayes.results import inside

    loaded = [lv.load(path) for path in fit]
    schemas = [inside(one).schema for one in loaded]
    space_file = options["space"] and file_and_sheet(options["space"])[0]
    tables.check_output(output, [*fit, *paths.values(), space_file], schemas)
    layout = tables.take_layout(options)
    schema = max(schemas, key=lambda one: len(one.by_name))
    how = take(options, "target", "count", "space", "source", "strategy", "unseen", "random_seed")
    how |= {"maximize": maximize} if maximize or minimize else {}
    how |= {"fixed": pairs(fixed, schema.by_name, "--fixed", "COL=VALUE, such as alloy=steel")}
    how |= {"goals": _goals(goal, [one.response for one in schemas])}
    how |= {"costs": _costs(cost)} if cost else {}
    own = None
    if "candidates" in paths:
        also = [name for one in schemas for name in one.measuring]
        how["candidates"], own = tables.read_new(paths["candidates"], schema, layout, also=also, output=output)
    with sheets.held(paths.get("append"), schemas, layout) as sheet:
        if sheet:
            for path, one in zip(fit, loaded, strict=True):
                sheet.warn_if_newer(path, inside(one))
            if space_file in sheet.reading.sheets and not os.path.exists(space_file):
                how["space"] = f"{sheet.path}#{space_file}"
        found = lv.suggest(loaded, pending=sheets.running(paths.get("pending"), sheet, schemas, layout), **how)
        names = found.attrs["added"]
        runs = found.iloc[:, : -len(names)]
        added = found.iloc[:, -len(names) :].set_axis(names, axis="columns")
        if (space := found.attrs.get("space")) and "space" not in how:
            note("The runs were chosen from what the table shows:\n" + re.sub("(?m)^", "  ", space))
            if sheet and SPACE_SHEET in map(str.casefold, sheet.reading.sheets):
                note(f"To use the workbook's sheet {SPACE_SHEET!r} in its place, give --space {sheet.path}.")
        if sheet:
            sheet.append(runs)
            note(f"Added {len(runs)} run{'s' * (len(runs) > 1)} to {sheet.path}.")
    if own is not None:
        runs = own.loc[runs.index].assign(**{name: runs[name].array for name in runs if name not in own})
    table = tables.beside(runs, added)
    if output is None and sys.stdout.isatty() and not full and not screen.fits(table):
        tables.emit(_narrow(table, [one.response for one in schemas]), None)
        note("In brackets is each prediction's 95% interval. --full shows every column.")
    else:
        tables.emit(table, output)


def _narrow(table: Any, responses: Sequence[str]) -> Any:
    """For a terminal: one column for each response's prediction, and no score."""
    shown = table.drop(columns="score")
    for response in responses:
        stem = f"{response}_" if len(responses) > 1 else ""
        parts = [stem + part for part in ("mean", "sd", "lower", "upper")]
        if set(parts) <= set(shown):
            cells = [f"{mean:.4g} ({lower:.3g} to {upper:.3g})" for mean, _, lower, upper in shown[parts].to_numpy()]
            shown.insert(shown.columns.get_loc(parts[0]), response, cells, allow_duplicates=True)
            shown = shown.drop(columns=parts)
    if "probability" in shown and shown["probability"].dtype.kind == "f":
        shown["probability"] = shown["probability"].round(2)
    return shown


def pairs(given: Sequence[str], names: Collection[str], flag: str, form: str) -> dict[str, str]:
    found = {}
    for pair in given:
        if "=" not in pair:
            raise click.UsageError(f"{flag} takes {form}, not {pair!r}.")
        # A name, and a label, may both hold "=".
        name = max((name for name in names if pair.startswith(f"{name}=")), key=len, default=pair.partition("=")[0])
        if name in found:
            raise click.UsageError(f"{flag} names {name!r} twice.")
        found[name] = pair[len(name) + 1 :]
    return found


def _costs(given: Sequence[str]) -> dict[str, float]:
    found = pairs(given, [pair.rpartition("=")[0] for pair in given], "--cost", "LEVEL=COST, such as test=10")
    try:
        return {label: float(cost) for label, cost in found.items()}
    except ValueError:
        raise click.UsageError(f"--cost takes a number for each source, not {', '.join(given)}.") from None


def _goals(given: Sequence[str], responses: Sequence[str]) -> dict[str, list[str]]:
    # A response's own name may hold any sign, so the known names are tried first.
    known = "|".join(map(re.escape, sorted(responses, key=len, reverse=True)))
    forms = [form.replace("NAME", f"(?P<name>{name})") for name in (known, ".+?") for form in _GOALS]
    goals: dict[str, list[str]] = {}
    for text in map(str.strip, given):
        if not (found := next(filter(None, (re.fullmatch(form, text, re.IGNORECASE) for form in forms)), None)):
            raise click.UsageError(
                f"--goal takes such as '{responses[0]} max' or '{responses[0]} <= 2.2', not {text!r}."
            )
        name = found["name"] if found["name"] in responses else found["name"].strip("`'\"")
        goals.setdefault(name, []).append(found["goal"])
    return goals
