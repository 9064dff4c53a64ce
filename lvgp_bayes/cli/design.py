"""lvgp design."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import options as shared
from lvgp_bayes.common import DataError, fold


@click.command()
@click.argument("space", metavar="SPACE.toml")
@click.option("--count", type=shared.COUNT, required=True, metavar="N", help="The number of runs.")
@click.option(
    "--response", multiple=True, metavar="COL", help="An empty column for results. May be repeated. [default: y]"
)
@shared.table_output
@shared.seed
def design(space: str, count: int, response: Sequence[str], output: str | None, random_seed: int) -> None:
    """Plan the first runs, as a sheet to fill in.

    They spread over the space, balance its levels, and are in random order. SPACE.toml is such as:

    \b
        constraints = ["salt != 'Li' or temp <= 70"]
        [inputs]
        temp = { low = 30, high = 110, step = 5 }
        conc = { low = 1e-4, high = 1, log = true }
        salt = ["K", "Li"]
    """
    from lvgp_bayes.cli import tables

    tables.check_output(output, [space])
    read = lv.Space.read(space)
    if output and _holds_results(output, read.inputs):
        raise DataError(f"Cannot write {output}: it holds results, which would be lost. Choose another name.")
    tables.emit(lv.design(read, count, response=list(response) or "y", random_seed=random_seed), output)


def _holds_results(path: str, inputs: Sequence[str]) -> bool:
    """Whether it is an earlier sheet of these inputs, in which something has been filled in."""
    if not Path(path).expanduser().is_file():
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            old = lv.read_table(path)
        except DataError:
            return False
    known = set(map(fold, inputs))
    others = [name for name in old.columns if fold(name) not in known]
    return len(others) < old.shape[1] and bool(old[others].notna().any(axis=None))
