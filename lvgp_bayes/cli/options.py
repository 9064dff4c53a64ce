"""Options that several commands share."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from lvgp_bayes.common.choices import UNSEEN

# Spelled out, so that --help need not import the models. A test holds them equal to the library's.
MODELS = ("lvgp", "uc", "mc", "ec", "add-uc", "numeric", "linear")
FAMILIES = ("normal", "student_t", "bernoulli", "binomial", "poisson", "negative_binomial", "ordinal")

Decorator = Callable[[Any], Any]
Options = dict[str, Any]
COUNT = click.IntRange(min=1)


def group(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def option(*names: str, **settings: Any) -> Decorator:
    """An option that is None unless it is given, which leaves its default to the library."""
    return click.option(*names, default=None, **settings)


def columns_option(name: str, text: str) -> Decorator:
    return click.option(name, multiple=True, metavar="A,B", help=text, callback=lambda _, __, given: given or None)


def names_of(options: Decorator) -> list[str]:
    return [parameter.name or "" for parameter in click.command()(options(lambda: None)).params]


def take(options: Options, *names: str) -> Options:
    """Remove these options, and return those that were given."""
    return {name: value for name in names if (value := options.pop(name, None)) is not None}


def refuse(options: Mapping[str, Any], reason: str) -> None:
    """Raise an error for the first of these options that was given."""
    for parameter in click.get_current_context().command.params:
        if options.get(parameter.name or "") is not None:
            raise click.UsageError(f"{'/'.join([parameter.opts[-1], *parameter.secondary_opts])} {reason}.")


class _Family(click.Choice):
    """A family, perhaps after the name of the response that it is for."""

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        response, sign, family = value.rpartition("=")
        return response + sign + super().convert(family, param, ctx)


def by_response(name: str, **settings: Any) -> Decorator:
    """An option that is for all responses, or with RESPONSE=VALUE for one. `for_response` picks its value."""
    return click.option(name, multiple=True, **settings)


layout = group(
    option("--sheet", metavar="NAME|N", help="A workbook's sheet. [default: the first with a table]"),
    option("--header/--no-header", help="Whether the first row names the columns. [default: found]"),
    columns_option("--names", "The columns of a file with no header. [default: column_1, ...]"),
    option("--delimiter", metavar="CHAR", help="The character between cells, or 'tab'. [default: found]"),
    option("--decimal", type=click.Choice([".", ","]), help="The decimal mark. [default: found]"),
    option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251. [default: found]"),
)
roles = group(
    click.option("--response", required=True, multiple=True, metavar="COL", help="The column to predict."),
    columns_option("--inputs", "The input columns. [default: all the others]"),
    columns_option("--exclude", "Columns to leave out, in place of --inputs."),
    columns_option("--categorical", "Factors that are coded as numbers. Text columns are factors anyway."),
    columns_option("--blocks", "Factors whose levels stand for a population, such as fields, batches or days."),
    click.option(
        "--descriptors",
        multiple=True,
        metavar="[COL=]FILE",
        help="What is known of a factor's levels, a row a level: a file, FILE#SHEET, or another sheet of TABLE.",
    ),
    click.option("--ordered", multiple=True, metavar="COL[=A,B,C]", help="A factor, or grades, that keep this order."),
    option("--source", metavar="COL", help="The factor whose levels are sources of data, such as cheap and dear."),
    columns_option("--text", "Factors whose every cell is a label as written, NA and 1.10 too."),
    by_response(
        "--noise", metavar="SD|COL", help="0 for a simulator, a known sd, or a column of sds. [default: estimate]"
    ),
    by_response("--family", type=_Family(FAMILIES), help="The response's distribution. [default: found]"),
    by_response("--trials", metavar="COL|N", help="binomial: each row's number of trials."),
    by_response(
        "--exposure", metavar="COL|N", help="poisson, negative_binomial: what a mean count is proportional to."
    ),
    by_response(
        "--limits", metavar="LOW,HIGH", help="What the response cannot pass, such as 0,100. Either may be empty."
    ),
    by_response("--censored", metavar="COL", help="True where the value is really higher, or 'left' and 'right'."),
    by_response("--noise-by", metavar="A,B|all|none", help="What the noise varies with. [default: all for auto]"),
    option("--missing", type=click.Choice(["error", "drop"]), help="For rows with missing values. [default: error]"),
    option("--dates", type=click.Choice(["day-first", "month-first"]), help="How to read 03/04/2024. [default: found]"),
    option("--blank-as-level", is_flag=True, help="Take a blank in a factor as a level, as for control runs."),
)
starts = option("--starts", type=COUNT, metavar="N", help="mle, map: starts of the search.")
search = group(
    starts,
    option("--search", type=click.Choice(["race", "paper"]), help="mle, map: 'paper' runs 200 starts to the end."),
)
chains = group(
    option("--draws", type=click.IntRange(min=2), metavar="N", help="nuts, auto: draws a chain. [default: as needed]"),
    option("--tune", type=click.IntRange(min=10), metavar="N", help="nuts: tuning steps a chain."),
    option("--chains", type=COUNT, metavar="N", help="nuts: chains."),
)
sampler = group(
    chains,
    option("--target-accept", type=float, metavar="P", help="nuts: raise it against divergences."),
    option("--max-treedepth", type=COUNT, metavar="N", help="nuts: the greatest depth of a trajectory."),
    option("--nuts-sampler", type=click.Choice(["nutpie", "pymc"]), help="nuts: the sampler. [default: nutpie]"),
)
seed = click.option(
    "--seed", "random_seed", type=click.IntRange(min=0), default=0, metavar="N", help="The random seed. [default: 0]"
)
prob = option("--prob", type=float, metavar="P", help="The probability of the intervals. [default: 0.95]")
unseen = option(
    "--unseen", type=click.Choice(UNSEEN), help="For a new level; prior needs a posterior. [default: error]"
)
full_width = click.option(
    "--full", is_flag=True, help="Show every column on a terminal, even if they do not fit its width."
)
quiet = click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
running = group(
    seed,
    option("--cores", type=COUNT, metavar="N", help="Worker processes. [default: all, for a long job]"),
    option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
    quiet,
)
# The guard on outputs finds this flag in the context, so no command has to pass it on.
FORCE = "lvgp_bayes.force"
force = click.option(
    "--force",
    is_flag=True,
    expose_value=False,
    callback=lambda context, _, given: context.meta.update({FORCE: given}),
    help="Replace an output file, whatever it holds.",
)
table_output = group(
    click.option(
        "-o", "--output", metavar="FILE", help="Write .csv, .tsv, .xlsx or .parquet. [default: standard output]"
    ),
    force,
)
LAYOUT = names_of(layout)
SEARCH = names_of(search)
SAMPLER = names_of(sampler)
BY_RESPONSE = ("noise", "noise_by", "family", "trials", "exposure", "limits", "censored")
