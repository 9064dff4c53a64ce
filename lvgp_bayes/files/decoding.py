"""Bytes of text in any usual encoding to UTF-8."""

import codecs
import re

from lvgp_bayes.common import DataError
from lvgp_bayes.files.grid import excerpt

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WAY_OUT = "Save it as UTF-8, or name its encoding with encoding= (--encoding)."


def to_utf8(content: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """Return the text as UTF-8, with no byte-order mark or end-of-file padding."""
    encoding = encoding or marked_encoding(content)
    try:
        text = content.decode(encoding) if encoding else _unmarked(content, notes)
        content = text.lstrip("\ufeff").rstrip("\0\x1a").encode()
    except LookupError:
        raise DataError(f"{encoding!r} is not a text encoding. Try 'utf-8', 'utf-16' or 'cp1252'.") from None
    except UnicodeError:
        raise DataError(f"it is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. {_WAY_OUT}") from None
    if b"\0" in content:
        raise DataError(f"it is not delimited text, an Excel workbook or Parquet. If it is text: {_WAY_OUT}")
    return content


def marked_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, where a byte-order mark or the zero bytes show it."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, every digit and delimiter has a zero byte on the same side.
    head = content[:4096].rstrip(b"\0")
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 10, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(content: bytes, notes: list[str]) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError as error:
        start = error.start
    before = content[:start]
    line = 1 + max(before.count(b"\n"), before.count(b"\r"))
    sample = re.split(rb"[,;\t\r\n]", before[-20:])[-1] + re.split(rb"[,;\t\r\n]", content[start : start + 20])[0]
    notes.append(
        f"line {line} is not UTF-8, and was read as Windows-1252: {excerpt(sample.decode('cp1252', 'replace'))}. "
        "If that looks wrong, give encoding= (--encoding)."
    )
    # Line by line, because rows that another program appended can differ in encoding from the rest.
    return "".join(_decode_line(part[0]) for part in re.finditer(rb"[\r\n]+|[^\r\n]+[\r\n]*", content))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252")
