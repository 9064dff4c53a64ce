"""Adding rows to delimited text, in its own encoding, line ends and quotes."""

import codecs
import re

import pyarrow as pa

from lvgp_bayes.common import DataError, is_missing_word
from lvgp_bayes.files.append.addition import Addition, free_lines
from lvgp_bayes.files.decoding import marked_encoding
from lvgp_bayes.files.formulas import protect
from lvgp_bayes.files.grid import TEXT, Grid
from lvgp_bayes.files.numerals import is_number

_LINE_END = re.compile(r"\r\n?|\n")
_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class _Text:
    """A file's text, whose records are split only when asked for. A cell is raw: it has its quotes and spaces."""

    def __init__(self, text: str, delimiter: str) -> None:
        self.text = text
        self.delimiter = delimiter
        self._starts = [0, *(end.end() for end in _LINE_END.finditer(text))]
        self._cell = re.compile(rf' *(?:"(?:[^"]|"")*+")?[^{re.escape(delimiter)}\r\n]*')

    def record(self, line: int) -> tuple[list[str], slice]:
        """The cells of the record that starts on a line, and where it lies, less its line end."""
        start = at = self._starts[line - 1]
        cells = []
        while cell := self._cell.match(self.text, at):
            cells.append(cell[0])
            at = cell.end() + 1
            if not self.text.startswith(self.delimiter, cell.end()):
                break
        return cells, slice(start, at - 1)


def with_rows(content: bytes, whole: Grid, addition: Addition, encoding: str | None) -> bytes:
    codec = _codec(content, encoding)
    decoded = content.decode(codec, "surrogateescape")
    if decoded.encode(codec, "surrogateescape") != content:
        raise DataError(f"its encoding, {codec}, would not keep the old rows as they are. Save it as UTF-8.")
    text = _Text(decoded.rstrip("\0\x1a"), whole.delimiter or ",")
    template, span = text.record(addition.last or addition.first)
    endings = _LINE_END.findall(text.text[: span.stop + 2])
    ending = (_LINE_END.findall(text.text[span.stop : span.stop + 2]) or endings[-1:] or ["\n"])[0]

    numbering = addition.numbering()
    width = max(len(template), max(addition.columns) + 1)
    template += [""] * (width - len(template))
    slots = _slots(whole, addition)
    pieces = []
    done = 0
    end = span.stop
    for i in range(addition.count):
        if i < len(slots):
            cells, span = text.record(slots[i])
            pieces.append(text.text[done : span.start])
            end = span.stop
        else:
            cells = []
            pieces.append(text.text[done:end] + ending)
        cells += [_blank(template, text.delimiter)] * (width - len(cells))
        for position, column in addition.columns.items():
            if column.values[i] is not None and not column.taken.intersection(slots[i : i + 1]):
                twin = column.twins[i]
                new = text.record(twin)[0][position] if twin else None
                cells[position] = new or _cell(
                    column.notation.text(column.values[i]), template[position], text.delimiter
                )
        for position, numbers in numbering.items():
            if _is_empty(cells[position]):
                cells[position] = _cell(str(next(numbers)), template[position], text.delimiter)
        pieces.append(text.delimiter.join(cells))
        done = end
    rest = text.text[done:]
    rest = rest if rest.strip("\r\n") else ""
    pieces.append(rest if rest.endswith(("\r", "\n")) else rest + ending)
    try:
        return ("".join(pieces) + decoded[len(text.text) :]).encode(codec, "surrogateescape")
    except UnicodeEncodeError as error:
        letters = error.object[error.start : error.end]
        raise DataError(f"its encoding, {codec}, cannot hold the {letters!r} of a label. Save it as UTF-8.") from None


def _codec(content: bytes, encoding: str | None) -> str:
    """One that treats a byte-order mark as a character, and so keeps it and adds none."""
    wide = next((codec for mark, codec in _WIDE.items() if content.startswith(mark)), None)
    if named := wide or encoding or marked_encoding(content):
        name = codecs.lookup(named).name.removesuffix("-sig")
        return f"{name}-le" if name in ("utf-16", "utf-32") else name
    try:
        content.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _slots(whole: Grid, addition: Addition) -> list[int]:
    """The lines to fill: prepared ones, and those with only delimiters, which Excel saves for formatted rows."""
    under = whole.lines > addition.last
    others = set(whole.lines[under & whole.filled().any(axis=1)].tolist()) - set(addition.prepared)
    below = min(others, default=None)
    lines = whole.lines[under & (whole.lengths > 1)].tolist()
    slots = sorted({*lines, *addition.prepared})
    if below is not None:
        slots = [line for line in slots if line < below][: free_lines(addition, below)]
    return slots


def _is_empty(cell: str) -> bool:
    return is_missing_word(cell.strip().strip('"'))


def _is_quoted(cell: str) -> bool:
    return cell.lstrip(" ").startswith('"')


def _blank(template: list[str], delimiter: str) -> str:
    # Spaces between cells run together, so there an empty cell must show.
    return '""' if delimiter == " " or all(map(_is_quoted, template)) else ""


def _cell(text: str, above: str, delimiter: str) -> str:
    """With the quotes and the leading spaces of the cell above."""
    special = delimiter + '"\r\n'
    if not is_number(text):
        # As in `write_table`: no reader or locale may split a label, and so free a formula.
        text = protect(pa.array([text], TEXT))[0].as_py()
        special += ",;|\t"
    if _is_quoted(above) or set(text) & set(special):
        text = '"' + text.replace('"', '""') + '"'
    return above[: len(above) - len(above.lstrip(" "))] + text
