"""lvgp report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import guard
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.cluster import cluster
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.options import option


@click.command()
@click.argument("fits", nargs=-1, required=True, metavar="FIT.nc...")
@click.option("-o", "--output", required=True, metavar="REPORT.html", help="Where to write the page.")
@option("--folds", type=click.IntRange(min=0), metavar="K", help="Folds to cross-validate; 0 skips it. [default: 5]")
@option("--maximize/--minimize", help="Which way is better. [default: name the highest and the lowest levels]")
@option("--title", help="The page's heading.")
@shared.force
@shared.running
def report(fits: Sequence[str], output: str, scheduler: str | None, quiet: bool, **options: Any) -> None:
    """Write one self-contained HTML page about one or more fits.

    Several fits stand side by side. Cross-validation refits each of them once for each fold.
    """
    if output == "-":
        raise click.UsageError("A report is written to a file: give -o REPORT.html.")
    guard.check(output, fits, "report")
    paths = list(dict.fromkeys(fits))
    stems = [Path(path).stem for path in paths]
    loaded = {stem if stems.count(stem) == 1 else path: lv.load(path) for stem, path in zip(stems, paths, strict=True)}
    with cluster(scheduler, options["cores"]):
        lv.report(loaded, output, progressbar=not quiet, **shared.take(options, *options))
    guard.remember(output)
    if not quiet:
        note(f"Wrote {output}.")
