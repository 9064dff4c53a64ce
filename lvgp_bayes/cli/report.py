"""lvgp report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import goal_options, guard
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.cluster import cluster
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.options import option


@click.command()
@click.argument("fits", nargs=-1, required=True, metavar="FIT.nc...")
@click.option(
    "-o", "--output", required=True, metavar="FILE", help="The page (.html), or the what-if workbook (.xlsx)."
)
@option("--maximize/--minimize", help="Which way is better, for one response. [default: say what matters]")
@goal_options.goal
@option("--space", metavar="FILE", help="The settings on offer: TOML, or BOOK.xlsx[#SHEET]. [default: as the table]")
@option("--by", metavar="COL", help="Compare this input's levels, each at its best. [default: the strongest factor]")
@goal_options.under_scatter
@option("--folds", type=click.IntRange(min=0), metavar="K", help="Folds to cross-validate; 0 skips it. [default: 5]")
@option("--groups", metavar="COL", help="Hold out each level of this column whole, such as a batch.")
@option("--title", help="The page's heading.")
@shared.force
@shared.running
def report(
    fits: Sequence[str], output: str, goal: Sequence[str], scheduler: str | None, quiet: bool, **options: Any
) -> None:
    """Write one HTML page with the decision, a what-if panel and the evidence.

    Give a fit of each response. Cross-validation refits each of them once for each fold.
    """
    if output == "-":
        raise click.UsageError("A report is written to a file: give -o REPORT.html.")

    from lvgp_bayes.cli.tables import widest
    from lvgp_bayes.planning.space.space_file import file_of
    from lvgp_bayes.results import inside

    guard.check(output, [*fits, file_of(options["space"])], "report")
    paths = list(dict.fromkeys(fits))
    stems = [Path(path).stem for path in paths]
    loaded = {stem if stems.count(stem) == 1 else path: lv.load(path) for stem, path in zip(stems, paths, strict=True)}
    schemas = [inside(fit).schema for fit in loaded.values()]
    goals = goal_options.read_goals(goal, [one.response for one in schemas])
    if scatter := options.pop("scatter"):
        options["scatter"] = goal_options.read_scatter(scatter, widest(schemas).by_name)
    with cluster(scheduler, options["cores"]):
        lv.report(loaded, output, goals=goals, progressbar=not quiet, **shared.take(options, *options))
    guard.remember(output)
    if not quiet:
        note(f"Wrote {output}.")
