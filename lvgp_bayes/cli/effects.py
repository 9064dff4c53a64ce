"""lvgp effects."""

from collections.abc import Sequence
from typing import Any

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import names
from lvgp_bayes.cli import options as shared
from lvgp_bayes.cli.options import option, take


@click.command()
@click.argument("fit", metavar="FIT.nc")
@click.argument("columns", nargs=-1, metavar="[COLUMN ...]")
@click.option("--maximize", is_flag=True, help="Add the probability that each level has the largest response.")
@click.option("--minimize", is_flag=True, help="Add the probability that each level has the smallest response.")
@option("--of", type=click.Choice(["mean", "sd"]), help="The response's mean, or its noise's sd. [default: mean]")
@option("--versus", metavar="LEVEL", help="Give differences from this level. COL=LEVEL also names its column.")
@click.option("--values", multiple=True, metavar="COL=A,B", help="The values or levels to take. May be repeated.")
@option("--space", metavar="FILE", help="Keep the levels and the averages to this space.")
@shared.prob
@option("--draws", type=click.IntRange(min=2), metavar="N", help="Joint draws. [default: 4000]")
@shared.table_output
@shared.seed
def effects(
    fit: str,
    columns: Sequence[str],
    maximize: bool,
    minimize: bool,
    versus: str | None,
    values: Sequence[str],
    output: str | None,
    **options: Any,
) -> None:
    """The response at each level, averaged over the other inputs.

    Several columns give each combination of their levels, and none gives every input in turn. The output has the
    levels, then mean, sd, lower and upper.
    """
    if maximize and minimize:
        raise click.UsageError("Give at most one of --maximize and --minimize.")

    from lvgp_bayes.cli import tables
    from lvgp_bayes.planning.space.space_file import file_of
    from lvgp_bayes.results import inside

    loaded = lv.load(fit)
    schema = inside(loaded).schema
    space = options.pop("space")
    tables.check_output(output, [fit, file_of(space)], [schema])
    known = [*schema.inputs, *schema.names]
    grids: dict[str, list[str]] = {}
    for pair in values:
        if (name := _column(pair, known)) is None:
            raise click.UsageError(f"--values takes an input and its values, such as {known[0]}=A,B, not {pair!r}.")
        levels = [str(level) for level in getattr(schema.by_name.get(name), "levels", ())]
        grids.setdefault(name, []).extend(names.split([pair[len(name) + 1 :]], levels))
    reference: Any = versus
    # A label may itself read COL=LEVEL.
    labels = {level for factor in schema.factors for part in factor.columns for level in part.levels}
    if versus is not None and versus not in labels and (name := _column(versus, known)) is not None:
        reference = {name: versus[len(name) + 1 :]}
    found = lv.effects(
        loaded,
        [name for given in columns for name in ([given] if given in known else names.split([given], known))] or None,
        values=grids or None,
        versus=reference,
        space=space and lv.Space.read(space),
        maximize=maximize if maximize or minimize else None,
        **take(options, "of", "prob", "draws", "random_seed"),
    )
    own = found.index.to_frame(index=False)
    # A file's column has one type, and the levels of several inputs may not.
    own = own.astype({name: str for name in own if own[name].dtype == object})
    tables.emit(tables.beside(own, found.reset_index(drop=True)), output)


def _column(pair: str, known: Sequence[str]) -> str | None:
    """The input that COL=… starts with. A column's name may hold "="."""
    return max((name for name in known if pair.startswith(f"{name}=")), key=len, default=None)
