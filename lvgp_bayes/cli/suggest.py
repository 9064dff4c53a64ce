"""lvgp suggest."""

from collections.abc import Sequence
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.options import option, refuse, take

_ADDED = ["mean", "sd", "lower", "upper", "score"]


@click.command()
@click.argument("fit", metavar="FIT.nc")
@click.option("--maximize", is_flag=True, help="A larger response is better.")
@click.option("--minimize", is_flag=True, help="A smaller response is better.")
@option("--count", type=shared.COUNT, metavar="K", help="The number of runs. [default: 1]")
@option("--candidates", metavar="TABLE", help="The runs to choose from. [default: all within the training ranges]")
@option(
    "--strategy",
    type=click.Choice(["ei", "thompson", "explore"]),
    help="Expected improvement, Thompson sampling or pure exploration. [default: ei]",
)
@click.option("--fixed", multiple=True, metavar="COL=VALUE", help="Hold an input at a value. May be repeated.")
@option("--unseen", type=click.Choice(["error", "prior"]), help="As for predict. [default: error]")
@shared.table_output
@shared.layout
@shared.seed
def suggest(
    fit: str,
    maximize: bool,
    minimize: bool,
    candidates: str | None,
    fixed: Sequence[str],
    output: str | None,
    **options: Any,
) -> None:
    """Suggest the next runs to do.

    The output has their inputs, or the candidates' own columns, then mean, sd, lower, upper and score.
    """
    if maximize == minimize:
        raise click.UsageError("Give one of --maximize and --minimize.")
    if candidates is None:
        refuse(
            {name: options[name] for name in shared.LAYOUT}, "describes the table of --candidates, and there is none"
        )

    from lvgp_bayes.cli import tables
    from lvgp_bayes.results import inside

    tables.check_output(output, [fit, candidates])
    loaded = lv.load(fit)
    schema, held = inside(loaded).schema, _settings(fixed, inside(loaded).schema.inputs)
    rows = own = None
    if candidates is not None:
        rows, own = tables.read_new(
            candidates, schema, tables.take_layout(options), also=schema.measuring, output=output
        )
    how = take(options, "count", "strategy", "unseen", "random_seed")
    found = lv.suggest(loaded, maximize=maximize, candidates=rows, fixed=held, **how)
    runs, added = found.iloc[:, : -len(_ADDED)], found.iloc[:, -len(_ADDED) :].set_axis(_ADDED, axis="columns")
    if own is not None:
        runs = own.loc[runs.index].join(runs.drop(columns=own.columns, errors="ignore"))
    tables.emit(tables.beside(runs, added), output)


def _settings(pairs: Sequence[str], inputs: Sequence[str]) -> dict[str, str]:
    settings = {}
    for pair in pairs:
        if "=" not in pair:
            raise click.UsageError(f"--fixed takes COL=VALUE, such as alloy=steel, not {pair!r}.")
        # A column's name, and a label, may both hold "=".
        name = max((name for name in inputs if pair.startswith(f"{name}=")), key=len, default=pair.partition("=")[0])
        if name in settings:
            raise click.UsageError(f"--fixed names {name!r} twice.")
        settings[name] = pair[len(name) + 1 :]
    return settings
