"""One sheet in each format that we read and do not write.

LibreOffice 7.4 saved the .xls and the .ods. No free program writes .xlsb, so that is built here, by [MS-XLSB].
"""

import io
import struct
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lvgp_bayes import DataError

# The sheet starts at B2. B3 is merged with B4, and the loads are 1.234, =E3*2 and =1/0.
RUNS = pd.DataFrame(
    {
        "lot": ["007", "007", "012"],
        "alloy": ["Stähl", "tin", "tin"],
        "heat": [300, 350, 400],
        "load": [1.234, 2.468, np.nan],
        "day": ["2024-01-15", "2024-03-04", "2024-03-13 09:30:00"],
        "share": [0.5, 0.25, 0.125],
    }
)


def record(kind, body=b""):
    def packed(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + packed(number >> 7)

    return packed(kind) + packed(len(body)) + body


def wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def binary_sheet(rows, merged=()):
    parts = [record(129), record(148, struct.pack("<4I", 0, len(rows), 0, 7)), record(145)]
    for i, row in enumerate(rows, 1):
        parts.append(record(0, struct.pack("<IIH", i, 0, 300) + bytes(7)))
        for j, value in enumerate(row, 1):
            place = struct.pack("<II", j, isinstance(value, pd.Timestamp))  # The second style is a date's.
            if isinstance(value, pd.Timestamp):
                value = (value - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
            if isinstance(value, str):
                parts.append(record(6, place + wide(value)))
            elif value is not None:
                parts.append(
                    record(3, place + b"\7") if np.isnan(value) else record(5, place + struct.pack("<d", value))
                )
    return b"".join([*parts, record(146), *(record(176, struct.pack("<4I", *box)) for box in merged), record(130)])


def xlsb():
    rows = RUNS.assign(day=RUNS["day"].map(pd.Timestamp)).to_numpy().tolist()
    rows[1][0] = None
    sheets = {
        "cover": binary_sheet([["Tensile tests"]]),
        "hidden": binary_sheet([["a", "b"], [1, 2]]),
        "runs": binary_sheet([list(RUNS), *rows], [(2, 3, 1, 1)]),
    }
    listed = [record(156, struct.pack("<II", name == "hidden", 1) + wide(f"r{name}") + wide(name)) for name in sheets]
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = "".join(f'<Relationship Id="r{n}" Type="{kind}/worksheet" Target="worksheets/{n}.bin"/>' for n in sheets)
    root = f'<Relationship Id="r" Type="{kind}/officeDocument" Target="xl/workbook.bin"/>'
    styles = [record(47, struct.pack("<HH", 0, number_format) + bytes(12)) for number_format in (0, 22)]
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("_rels/.rels", f"<Relationships>{root}</Relationships>")
        archive.writestr("xl/workbook.bin", b"".join([record(131), record(143), *listed, record(144), record(132)]))
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{links}</Relationships>")
        archive.writestr("xl/styles.bin", b"".join([record(617, struct.pack("<I", 2)), *styles, record(618)]))
        for name, sheet in sheets.items():
            archive.writestr(f"xl/worksheets/{name}.bin", sheet)
    return content.getvalue()


@pytest.mark.parametrize("suffix", ["xls", "xlsb", "ods"])
def test_a_sheet_reads_alike_in_every_format(read, suffix):
    content = xlsb() if suffix == "xlsb" else (Path(__file__).parent / "workbooks" / f"runs.{suffix}").read_bytes()
    errors = [] if suffix == "xls" else ["read as missing: 'E5'"]
    assert_frame_equal(read(content, "sheet 'runs' was read, out of 'cover', 'runs'", *errors), RUNS)
    assert read(content, sheet=np.int64(2), header=np.True_).to_dict("list") == {"a": [1], "b": [2]}
    with pytest.raises(DataError, match="damaged"):
        read(content[: len(content) // 2])


def test_the_errors_of_recent_versions_of_excel_are_missing_too(read):
    book, errors = openpyxl.Workbook(), ["#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#BUSY!", "#GETTING_DATA"]
    for row in [["x", "y"], *enumerate([*errors, 2.5])]:
        book.active.append(row)
    for row in range(2, 8):
        book.active.cell(row, 2).data_type = "e"
    book.save(content := io.BytesIO())
    table = read(content.getvalue(), "read as missing: 'B2', 'B3', 'B4', 'B5', 'B6', 'B7'")
    np.testing.assert_array_equal(table["y"], [np.nan] * 6 + [2.5])
