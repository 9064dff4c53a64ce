"""lvgp design."""

from collections.abc import Sequence
from pathlib import Path

import click

import lvgp_bayes as lv
from lvgp_bayes.cli import guard
from lvgp_bayes.cli import options as shared


@click.command()
@click.argument("space", metavar="SPACE")
@click.option("--count", type=shared.COUNT, required=True, metavar="N", help="The number of runs.")
@click.option(
    "--response", multiple=True, metavar="COL", help="An empty column for results. May be repeated. [default: y]"
)
@shared.table_output
@shared.seed
def design(space: str, count: int, response: Sequence[str], output: str | None, random_seed: int) -> None:
    """Plan the first runs, as a sheet to fill in.

    They spread over the space, balance its levels, and are in random order. An .xlsx file also gets the space, as a
    sheet that --space reads. SPACE is such a workbook, or a TOML file such as:

    \b
        constraints = ["salt != 'Li' or temp <= 70"]
        [inputs]
        temp = { low = 30, high = 110, step = 5 }
        conc = { low = 1e-4, high = 1, log = true }
        salt = ["K", "Li"]
    """
    from lvgp_bayes.cli import tables
    from lvgp_bayes.files.workbook import SPACE_SHEET
    from lvgp_bayes.files.write import check_format, write_workbook
    from lvgp_bayes.planning.space import space_file, space_sheet

    try:
        inputs, rules, formulas = space_file.read_space(space)
        read = lv.Space(inputs, rules, formulas)
    except lv.DataError as error:
        raise lv.DataError(f"Cannot read {space}: {error}") from None
    if output not in (None, "-"):
        check_format(output)
        guard.check(output, [space_file.file_of(space)], "design", inputs=read.inputs)
    runs = lv.design(read, count, response=list(response) or "y", random_seed=random_seed)
    if output and Path(output).suffix.lower() == ".xlsx":
        sheet = space_sheet.as_table(inputs, read.constraints, read.formulas)
        write_workbook({"Sheet1": runs, SPACE_SHEET: sheet}, output)
        guard.remember(output)
    else:
        tables.emit(runs, output)
