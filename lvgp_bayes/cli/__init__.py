"""The `lvgp` command. Each command imports what it needs when it runs, so that `--help` loads only click."""

import click

from lvgp_bayes._version import __version__
from lvgp_bayes.cli.best import best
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


# In the order in which a user needs them, each with a line that is short enough not to be cut.
_COMMANDS = {
    "Learn from a table": {
        fit: "Fit a model to a table, and save it.",
        effects: "Which level is best, and by how much?",
        predict: "Predict new rows, with intervals.",
        report: "Write one HTML page about a fit.",
        compare: "Score several models on held-out rows.",
    },
    "Plan runs": {
        design: "Plan the first runs, as a sheet to fill in.",
        suggest: "Choose the next runs, for one goal or several.",
        best: "Name the setting to use, and say when to stop.",
    },
    "See it at work": {
        demo: "Fit the paper's beam, and draw its map.",
        reproduce: "Run the paper's studies again.",
    },
}


class _Main(Program):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{command.name:<9}", line) for command, line in commands.items()])
        click.Command.format_options(self, ctx, formatter)


@click.group(
    "lvgp",
    cls=_Main,
    commands=[command for commands in _COMMANDS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="`lvgp COMMAND --help` lists a command's options. Results go to standard output, and progress and "
    "warnings to standard error.",
)
@click.version_option(__version__, prog_name="lvgp")
def main() -> None:
    """Latent-variable Gaussian processes for tables of numbers and categories. To begin:

    \b
        lvgp fit runs.xlsx --response yield --method auto -o fit.nc
        lvgp effects fit.nc
        lvgp suggest fit.nc --maximize --count 4
    """
