"""XML that is written back as it was read, but for the edits.

ElementTree renames namespace prefixes and drops unused ones, and Excel calls such a workbook damaged.
"""

import html
import re
from collections.abc import Iterator
from xml.sax.saxutils import escape

from lvgp_bayes.common import DataError

_TOKEN = re.compile(r"""<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|<(?:"[^"]*"|'[^']*'|[^'">]++)*+>|[^<]+""", re.DOTALL)
_NAME = re.compile(r"</?([^\s/>:]+:)?([^\s/>]+)")
_ATTRIBUTE = re.compile(r"""\s+([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")


class Element:
    """`tag` has no prefix. `content` has the child elements, and the raw text between them."""

    __slots__ = ("closing", "content", "opening", "prefix", "tag")

    def __init__(self, opening: str) -> None:
        name = _NAME.match(opening)
        self.prefix = name[1] or "" if name else ""
        self.tag = name[2] if name else ""
        self.opening = opening
        self.closing = ""
        self.content: list[Element | str] = []

    def new(self, tag: str, text: str | None = None, **attributes: object) -> "Element":
        """An element in the same namespace, which is not yet placed."""
        element = Element(f"<{self.prefix}{tag}/>")
        for name, value in attributes.items():
            element.set(name, value)
        if text is not None:
            element.text = text
        return element

    @property
    def attributes(self) -> dict[str, str]:
        return {name: html.unescape(value[1:-1]) for name, value in _ATTRIBUTE.findall(self.opening)}

    def get(self, name: str, default: str = "") -> str:
        for found in _ATTRIBUTE.finditer(self.opening):
            if found[1] == name:
                return html.unescape(found[2][1:-1])
        return default

    def is_set(self, name: str) -> bool:
        return self.get(name) in ("1", "true")

    def set(self, name: str, value: object) -> None:
        """Give an attribute a value, or with None remove it."""
        if value is not None and self.get(name) == str(value):
            return
        written = "" if value is None else f' {name}="{escape(str(value), {chr(34): "&quot;"})}"'
        end = len(self.opening) - (2 if self.opening.endswith("/>") else 1)
        start, end = next((one.span() for one in _ATTRIBUTE.finditer(self.opening) if one[1] == name), (end, end))
        self.opening = self.opening[:start] + written + self.opening[end:]

    @property
    def text(self) -> str:
        raw = [part for part in self.content if isinstance(part, str) and not part.startswith("<!--")]
        return "".join(part[9:-3] if part.startswith("<![CDATA[") else html.unescape(part) for part in raw)

    @text.setter
    def text(self, value: str) -> None:
        if value != self.text:
            self.content = [escape(value)]

    def children(self, *tags: str) -> list["Element"]:
        return [one for one in self.content if isinstance(one, Element) and (not tags or one.tag in tags)]

    def child(self, tag: str) -> "Element | None":
        return next((one for one in self.content if isinstance(one, Element) and one.tag == tag), None)

    def find(self, *tags: str) -> Iterator["Element"]:
        """The elements with these tags at any depth, outside a sheet's cells."""
        for one in self.children():
            if not tags or one.tag in tags:
                yield one
            if one.tag != "sheetData":
                yield from one.find(*tags)

    def remove(self, *tags: str) -> None:
        self.content = [one for one in self.content if isinstance(one, str) or one.tag not in tags]

    def __str__(self) -> str:
        inside = "".join(map(str, self.content))
        if inside and self.opening.endswith("/>"):
            return f"{self.opening[:-2]}>{inside}</{self.prefix}{self.tag}>"
        return self.opening + inside + self.closing


def parse(xml: str) -> Element:
    """A nameless element that holds the whole document."""
    open_elements = [Element("")]
    for token in _TOKEN.findall(xml):
        if token[0] != "<" or token[1] in "!?":
            open_elements[-1].content.append(token)
        elif token[1] != "/":
            element = Element(token)
            open_elements[-1].content.append(element)
            if not token.endswith("/>"):
                open_elements.append(element)
        elif len(open_elements) > 1:
            open_elements.pop().closing = token
    if len(open_elements) > 1:
        raise DataError("a part of it is damaged. Open it in Excel, and save it again.")
    return open_elements[0]
