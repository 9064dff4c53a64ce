"""A workbook as a zip archive of parts, which its relations tie together (ECMA-376, part 2)."""

import codecs
import copy
import io
import posixpath
import zipfile
import zlib
from urllib.parse import unquote

from lvgp_bayes.common import DataError
from lvgp_bayes.files.xlsx.markup import Element, parse
from lvgp_bayes.files.xlsx.references import Area

# What a part that breaks the standard can raise.
DAMAGE = (ValueError, LookupError, zipfile.BadZipFile, zlib.error)
_WIDE = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


class Package:
    """A part is parsed when it is first asked for, and `save` writes any edits to it."""

    def __init__(self, content: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        # The names of parts ignore case.
        self._names = {name.replace("\\", "/").lower(): name for name in self._archive.namelist()}
        self._documents: dict[str, Element] = {}
        self._texts: dict[str, str] = {}
        self.workbook = next(iter(self.related("", "officeDocument")), "xl/workbook.xml")

    @classmethod
    def open(cls, content: bytes) -> "Package | None":
        """None for a workbook of another format."""
        if not content.startswith(b"PK"):
            return None
        package = cls(content)
        return package if package.workbook.endswith(".xml") and package.workbook in package._names else None

    def text(self, part: str) -> str:
        if part not in self._texts:
            content = self._archive.read(self._names[part])
            self._texts[part] = content.decode(_WIDE.get(content[:2], "utf-8"), "surrogateescape")
        return self._texts[part]

    def set_text(self, part: str, text: str) -> None:
        self._texts[part] = text

    def root(self, part: str) -> Element:
        if part not in self._documents:
            self._documents[part] = parse(self.text(part))
        if not (roots := self._documents[part].children()):
            raise DataError(f"its part {part} is damaged. Open it in Excel, and save it again.")
        return roots[0]

    def _relations(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the part that each of a part's links leads to."""
        folder, name = posixpath.split(part)
        listed = posixpath.join(folder, "_rels", f"{name}.rels")
        found = {}
        for link in self.root(listed).children() if listed in self._names else ():
            target = posixpath.normpath(posixpath.join("/", folder, link.get("Target"))).lstrip("/").lower()
            target = target if target in self._names else unquote(target)
            if target in self._names and link.get("TargetMode") != "External":
                found[link.get("Id")] = (link.get("Type").rpartition("/")[2], target)
        return found

    def related(self, part: str, *kinds: str) -> list[str]:
        return [target for kind, target in self._relations(part).values() if kind in kinds]

    def sheets(self) -> dict[str, str]:
        """The part of each sheet, by the sheet's name."""
        relations = self._relations(self.workbook)
        return {
            sheet.get("name"): relations[link][1]
            for sheet in self.root(self.workbook).find("sheet")
            for key, link in sheet.attributes.items()
            if key.endswith(":id") and link in relations
        }

    def tables(self, sheet: str) -> list[Element]:
        """The Excel Tables on a sheet."""
        return [self.root(part) for part in self.related(self.sheets().get(sheet, ""), "table")]

    def totals(self, sheet: str) -> list[Area]:
        """The totals row of each Table that has one."""
        whole = [Area.parse(table.get("ref")) for table in self.tables(sheet) if table.is_set("totalsRowCount")]
        return [area.with_rows(area.bottom, area.bottom) for area in whole]

    def save(self) -> bytes:
        texts = self._texts | {part: str(document) for part, document in self._documents.items()}
        edited = {self._names[part]: text for part, text in texts.items()}
        saved = io.BytesIO()
        with zipfile.ZipFile(saved, "w") as archive:
            archive.comment = self._archive.comment
            for member in self._archive.infolist():
                content = self._archive.read(member)
                if member.filename in edited:
                    content = edited[member.filename].encode(_WIDE.get(content[:2], "utf-8"), "surrogateescape")
                archive.writestr(copy.copy(member), content)
        return saved.getvalue()
