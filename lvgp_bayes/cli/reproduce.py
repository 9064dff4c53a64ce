"""lvgp reproduce."""

from pathlib import Path
from typing import Any

import click

from lvgp_bayes.cli import guard
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.cluster import cluster
from lvgp_bayes.cli.console import note
from lvgp_bayes.cli.options import option
from lvgp_bayes.cli.screen import aligned


@click.command()
@click.argument("study", required=False)
@click.option("--list", "listed", is_flag=True, help="List the studies, and stop.")
@option("--replicates", type=shared.COUNT, metavar="N", help="Fewer make a quick run. [default: the paper's]")
@option("--data", metavar="DIR", help="The folder that holds m2ax.csv, for the materials study.")
@click.option("--out", default="lvgp-paper", metavar="DIR", help="The folder for the results. [default: lvgp-paper]")
@click.option("--paper-search", is_flag=True, help="Give every model the paper's 200 starts.")
@shared.force
@shared.running
def reproduce(study: str | None, listed: bool, scheduler: str | None, quiet: bool, **options: Any) -> None:
    """Run the paper's studies, and write their tables and figures.

    Without STUDY it runs them all. A run that was stopped resumes where it was.
    """
    from lvgp_bayes.studies import run

    if listed:
        click.echo("\n".join(f"{name:12} {text}" for name, text in run.STUDIES.items()))
        return
    for name in run.STUDIES.keys() & {study} if study else run.STUDIES:
        for ending in (".csv", "-runs.csv", "-map.csv", ".png", "-map.png"):
            if (path := Path(options["out"], name + ending).expanduser()).exists():
                guard.check(path, kind="figure" if path.suffix == ".png" else "table")
    with cluster(scheduler, options["cores"]):
        summaries = run.reproduce(study, progressbar=not quiet, **options)
    click.echo("\n\n".join(f"{name}: {run.STUDIES[name]}\n{aligned(table)}" for name, table in summaries.items()))
    if not quiet:
        note(f"The tables and figures are in {options['out']}.")
