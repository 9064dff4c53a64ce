"""After an append, every old cell, style and part is as it was, and the new rows read back.

openpyxl and the standard library's `csv` are the oracles. They share no code with the editor.
"""

import csv
import datetime
import io
import re

import openpyxl
import pandas as pd
import xlsxwriter
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from sheet_parts import append, indented, parts, prefixed, rewrite
from xlsxwriter.utility import xl_col_to_name

LABELS = ["K", "Stähl", "cast iron", "a,b", 'say "x"', "=1+1", "R&D <2>", "x;y"]
DAY = datetime.datetime(2024, 1, 13)
EXAMPLES = settings(
    max_examples=20, deadline=None, derandomize=True, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)


@st.composite
def campaigns(draw):
    """Old runs, and new ones, of which some have a label that the sheet lacks."""
    labels = draw(st.permutations(LABELS))
    old, new = draw(st.integers(9, 12)), draw(st.integers(1, 4))
    shares = st.integers(1, 9999).map(lambda n: n / 10_000)
    runs = pd.DataFrame(
        {
            "share": draw(st.lists(shares, min_size=old + new, max_size=old + new, unique=True)),
            "base": [labels[i % 2] for i in range(old)] + [draw(st.sampled_from(labels[:4])) for _ in range(new)],
            "day": [DAY + datetime.timedelta(days=3 * i) for i in range(old + new)],
        }
    )
    return runs[:old].assign(y=[i + 0.5 for i in range(old)]), runs[old:]


def look(cell):
    return cell.number_format, cell.font.b, cell.fill.fgColor.rgb, cell.protection.locked


@EXAMPLES
@given(
    campaign=campaigns(),
    top=st.integers(0, 2),
    left=st.sampled_from([0, 1, 24]),
    kind=st.sampled_from(["plain", "table", "table with totals", "note"]),
    prepared=st.integers(0, 3),
    options=st.fixed_dictionaries({"date_1904": st.booleans(), "inline": st.booleans(), "protected": st.booleans()}),
    dialect=st.sampled_from([str, prefixed, indented]),
)
def test_a_workbook_keeps_all_that_it_had(tmp_path, campaign, top, left, kind, prepared, options, dialect):
    old, new = campaign
    path = tmp_path / "runs.xlsx"
    share, base, _, y, twice = (xl_col_to_name(left + j) for j in range(5))
    first, last = top + 2, top + 1 + len(old)
    end = last + prepared
    is_table = kind.startswith("table")
    # XlsxWriter writes inline strings when it saves memory, and then has no Tables.
    how = {"date_1904": options["date_1904"], "constant_memory": options["inline"] and not is_table}
    with xlsxwriter.Workbook(path, how) as book:
        book.add_worksheet("log").write_column(0, 0, range(40))
        sheet = book.add_worksheet("my runs")
        styles = [{"num_format": "0.00%"}, {"bold": True}, {"num_format": "d mmm yyyy"}, {"locked": False}, {}]
        formats = [book.add_format(style | {"bg_color": "#EEEEEE"}) for style in styles]
        names = [*old, "twice"]
        if is_table:
            totals = kind == "table with totals"
            columns = [{"header": name} for name in names]
            columns[3] |= {"total_function": "average"} if totals else {}
            sheet.add_table(top, left, end - 1 + totals, left + 4, {"columns": columns, "total_row": totals})
        else:
            sheet.write_row(top, left, names)
            sheet.autofilter(top, left, end - 1, left + 4)
        for line in range(first, end + 1):
            values = old.iloc[line - first].tolist() if line <= last else [None] * 4
            for j, value in enumerate(values):
                write = sheet.write_string if isinstance(value, str) else sheet.write
                write(line - 1, left + j, value, formats[j])
            sheet.write_formula(f"{twice}{line}", f"={y}{line}*2", formats[4], 2 * (values[3] or 0))
        if kind == "note":
            sheet.write(f"{share}{end + 2}", "Measured on the old rig.")
        sheet.data_validation(f"{base}{first}:{base}{end}", {"validate": "length", "criteria": "<", "value": 20})
        sheet.conditional_format(f"{y}{first}:{y}{end}", {"type": "data_bar", "data_bar_2010": False})
        if options["protected"]:
            sheet.protect()
    rewrite(path, dialect)
    before, was = parts(path), openpyxl.load_workbook(path)["my runs"]

    append(path, old, new, sheet="my runs")

    after, now = parts(path), openpyxl.load_workbook(path)["my runs"]
    assert list(after) == list(before)
    edited = {name for name in before if before[name] != after[name]}
    assert edited <= {"xl/worksheets/sheet2.xml", "xl/tables/table1.xml", "xl/workbook.xml"}
    pushed = max(len(new) - prepared, 0)
    for cell in (cell for row in was.iter_rows() for cell in row if cell.value is not None or cell.has_style):
        own = now.cell(cell.row + pushed * (cell.row > end), cell.column)
        assert look(own) == look(cell)
        assert own.value == cell.value or (cell.value is None and last < cell.row <= last + len(new))
    for line, run in enumerate(new.to_numpy().tolist(), last + 1):
        cells = now[line][left : left + 5]
        assert [cell.value for cell in cells] == [*run, None, f"={y}{line}*2"]
        assert cells[1].data_type == "s"
        assert list(map(look, cells)) == list(map(look, was[last][left : left + 5]))
    end += pushed
    assert str(now.data_validations.dataValidation[0].sqref) == f"{base}{first}:{base}{end}"
    assert [str(rule.sqref) for rule in now.conditional_formatting] == [f"{y}{first}:{y}{end}"]
    listed = now.tables["Table1"].autoFilter if is_table else now.auto_filter
    assert listed.ref == f"{share}{top + 1}:{twice}{end}"
    if is_table:
        assert now.tables["Table1"].ref == f"{share}{top + 1}:{twice}{end + (kind == 'table with totals')}"
    assert now.protection.sheet == options["protected"]
    stated = re.search(rb'dimension ref="\w+:[A-Z]+(\d+)"', after["xl/worksheets/sheet2.xml"])
    assert int(stated[1]) == now.max_row


@settings(EXAMPLES, max_examples=60)
@given(
    campaign=campaigns(),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    last_ending=st.booleans(),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    unit=st.sampled_from(["{}", "{}%", "{} %", "${}", "{} €"]),
    dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y/%m/%d %H:%M"]),
    numbered=st.sampled_from([None, "", "run"]),
    prepared=st.integers(0, 3),
    title=st.booleans(),
)
def test_a_text_file_gets_the_rows_that_its_own_writer_would_add(
    tmp_path, campaign, marks, encoding, ending, last_ending, quoting, unit, dates, numbered, prepared, title
):
    old, new = campaign
    delimiter, decimal = marks

    def text(runs):
        rows = [["share", "base", "day", "y"]]
        for share, base, day, y in runs.to_numpy().tolist():
            number = f"{share * 100:.2f}" if "%" in unit else f"{share:.4f}"
            result = "" if pd.isna(y) else str(y).replace(".", decimal)
            label = "'" * base.startswith("=") + base
            rows.append([unit.format(number.replace(".", decimal)), label, day.strftime(dates), result])
        rows += [[""] * 4] * (len(old) + prepared - len(runs))
        rows = rows if numbered is None else [[str(i) if i else numbered, *row] for i, row in enumerate(rows)]
        written = io.StringIO()
        csv.writer(written, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
        return f"Screening of bases{ending}" * title + written.getvalue()

    def cells(text):
        return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))

    path = tmp_path / "runs.csv"
    before = text(old) if last_ending else text(old).removesuffix(ending)
    path.write_bytes(before.encode(encoding))
    # A file that is all ASCII does not show its encoding.
    append(path, old, new, **{"encoding": encoding} if before.isascii() and encoding == "cp1252" else {})

    after = path.read_bytes()
    kept = ending.join(before.split(ending)[: title + 1 + len(old)])
    assert after.startswith(kept.encode(encoding))
    assert cells(after.decode(encoding)) == cells(text(pd.concat([old, new])))
    assert set(re.findall("\r\n?|\n", after.decode(encoding))) == {ending}
    if quoting == csv.QUOTE_ALL:
        assert after.decode(encoding) == text(pd.concat([old, new]))
