"""The `lvgp` command. Each command imports what it needs when it runs, so that `--help` loads only click."""

import click

from lvgp_bayes._version import __version__
from lvgp_bayes.cli.compare import compare
from lvgp_bayes.cli.console import Program
from lvgp_bayes.cli.demo import demo
from lvgp_bayes.cli.design import design
from lvgp_bayes.cli.effects import effects
from lvgp_bayes.cli.fit import fit
from lvgp_bayes.cli.predict import predict
from lvgp_bayes.cli.report import report
from lvgp_bayes.cli.reproduce import reproduce
from lvgp_bayes.cli.suggest import suggest

__all__ = ["main"]


@click.group(
    "lvgp",
    cls=Program,
    commands=[design, fit, effects, predict, suggest, report, compare, demo, reproduce],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="lvgp")
def main() -> None:
    """Latent-variable Gaussian processes for tables of numbers and categories.

    Begin with `lvgp fit` if you have a table, and with `lvgp design` if you have yet to do the runs.
    Results go to standard output, and progress and warnings to standard error.
    """
