"""What Calamine does not report of a sheet: which cells show an error, and in some formats which are merged.

It belongs to `sheet_process`, and so imports nothing from the package. Places are (row, column) from 0.
"""

import contextlib
import io
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

Place = tuple[int, int]
Marks = tuple[list[str], list[tuple[Place, Place]]]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_KIND = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
# The numbers of records in [MS-XLSB].
_ROW = 0
_ERRORS = (3, 11)
_SHEET = 156
_MERGE = 176


def marks(content: bytes, name: str) -> Marks:
    """The addresses of cells such as #DIV/0!, and the corners of merged ranges."""
    with contextlib.suppress(zipfile.BadZipFile, LookupError, StopIteration, ElementTree.ParseError, struct.error):
        archive = zipfile.ZipFile(io.BytesIO(content))
        parts = archive.namelist()
        return (_ods if "content.xml" in parts else _xlsb if "xl/workbook.bin" in parts else _xlsx)(archive, name)
    return [], []


def _address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters = chr(ord("A") + column % 26) + letters
        column = column // 26 - 1
    return f"{letters}{row + 1}"


def _linked(archive: zipfile.ZipFile, book: str, link: str) -> bytes:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
    return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def _xlsx(archive: zipfile.ZipFile, name: str) -> Marks:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    link = next(v for sheet in sheets if sheet.get("name") == name for k, v in sheet.items() if k.endswith("}id"))
    xml = _linked(archive, "workbook.xml", link)
    found = re.findall(rb'<(?:\w+:)?c(?=[^<>]* t="e")[^<>]* r="(\w+)"', xml) if b't="e"' in xml else []
    return [cell.decode() for cell in found], []


def _ods(archive: zipfile.ZipFile, name: str) -> Marks:
    xml = archive.read("content.xml")
    errors = []
    merged = []
    if b"rows-spanned" not in xml and b'value-type="error"' not in xml:
        return [], []
    row = 0
    inside = False
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "start" and element.tag == f"{_TABLE}table":
            row = 0
            inside = element.get(f"{_TABLE}name") == name
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            column = 0
            for cell in element if inside else ():
                if cell.get(_KIND) == "error":
                    errors.append(_address(row, column))
                if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                    merged.append(((row, column), (row + height - 1, column)))
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
            element.clear()
    return errors, merged


def _xlsb(archive: zipfile.ZipFile, name: str) -> Marks:
    links = {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:  # Two numbers, and then the link and the name, each after its length.
            end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
            links[body[end + 4 :].decode("utf-16-le", "replace")] = body[12:end].decode("utf-16-le", "replace")
    row = 0
    errors = []
    merged = []
    for kind, body in _records(_linked(archive, "workbook.bin", links[name])):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _ERRORS:
            errors.append(_address(row, *struct.unpack_from("<I", body)))
        elif kind == _MERGE:
            first, last, left, right = struct.unpack_from("<4I", body)
            merged.append(((first, left), (last, right)))
    return errors, merged


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and body. A kind or a length has seven bits a byte, and the eighth says that more follow."""
    at = 0
    while at < len(data):
        numbers = []
        for _ in range(2):
            value = 0
            shift = 0
            more = True
            while more:
                value = value | (data[at] & 127) << shift
                more = data[at] > 127
                at = at + 1
                shift = shift + 7
            numbers.append(value)
        yield numbers[0], data[at : at + numbers[1]]
        at += numbers[1]
