"""Reading the cells of an Excel workbook (SpreadsheetML, ECMA-376), with the standard library.

A sheet's XML is streamed and only its filled cells are kept, so memory does not depend on how far
apart they lie. Readers that fill the sheet's whole rectangle, such as calamine, ask for 550 GB
when a cell is at XFD1048576, and Excel's Solver does store cells near there.
"""

import io
import lzma
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from chtool.files.text import quoted
from chtool.runtime.errors import Error
from chtool.runtime.memory import require_memory
from chtool.runtime.progress import warn
from chtool.tables.layers import brief

#: What `zipfile` raises for a damaged, encrypted or unusual archive.
ZIP_ERRORS = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)

_WORKBOOK = "xl/workbook.xml"
_BLOCK_BYTES = 2**14
_MEMORY_PER_XML_BYTE = 8
_DAY_MS = 86_400_000
#: The built-in number formats that show dates and times, as codes with the same fields.
_BUILT_IN_FORMATS = {
    **dict.fromkeys([14, 15, 16, 17, *range(27, 32), 34, 35, 36, *range(50, 59)], "ymd"),
    **dict.fromkeys([18, 19, 20, 21, 32, 33, 45, 47], "hms"),
    22: "ymd hm",
    46: "[h]ms",
}
#: The parts of a format that show no field: literal text, padding, colours, conditions, locales.
_NOT_A_FIELD = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|am/pm|a/p')
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class Row(NamedTuple):
    number: int  # as Excel shows it
    cells: dict[int, Any]  # the values that are not empty, by column from 0


class Sheet(NamedTuple):
    rows: list[Row]  # those that are not empty
    others: list[str]  # the names of the workbook's other visible sheets


class _Shown(NamedTuple):
    """What a number format shows of a date. Other formats show neither."""

    date: bool
    time: bool


def read_cells(data: bytes, name: str, sheet: str | None) -> Sheet:
    """Read the named sheet, or else the first visible one.

    A value is a str, int, float, bool, date, time or datetime. A formula gives the value that was
    saved with it, and an error gives its text, such as `#N/A`.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _Workbook(archive, name).sheet(sheet)
    except (ArithmeticError, LookupError, ParseError, *ZIP_ERRORS) as error:
        raise Error(f"{name} cannot be read as a workbook: {brief(error)}") from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self._archive = archive
        self._name = name
        self._members = {
            member.filename.replace("\\", "/").lower(): member for member in archive.infolist()
        }
        if _WORKBOOK not in self._members:
            raise Error(
                f"{name} is not an xlsx workbook. Save it as one, or save the sheet as CSV."
            )
        self._links = list(self._elements("xl/_rels/workbook.xml.rels", "Relationship"))
        self._strings = [
            _string(item) for item in self._elements(self._part("sharedStrings"), "si")
        ]
        self._shown = self._read_styles()
        self._is_1904 = any(
            settings.get("date1904") in ("1", "true")
            for settings in self._elements(_WORKBOOK, "workbookPr")
        )

    def sheet(self, wanted: str | None) -> Sheet:
        """Read the named sheet, or else the first visible one that is not a chart."""
        links = {link.get("Id"): link.get("Type", "") for link in self._links}
        sheets = {
            sheet.get("name", ""): sheet
            for sheet in self._elements(_WORKBOOK, "sheet")
            if links.get(_link_id(sheet), "").endswith("worksheet")
        }
        visible = [title for title in sheets if sheets[title].get("state", "visible") == "visible"]
        if not sheets:
            raise Error(f"{self._name} has no sheet with cells.")
        found = visible or list(sheets)
        if wanted:
            found = [title for title in sheets if title.lower() == wanted.lower()]
            if not found:
                listed = ", ".join(sheets)
                raise Error(f"{self._name} has no sheet {quoted(wanted)}, only {listed}.")
        part = self._linked(lambda link: link.get("Id") == _link_id(sheets[found[0]]))
        return Sheet(self._rows(part), [title for title in visible if title != found[0]])

    def _rows(self, part: str) -> list[Row]:
        rows = []
        uncalculated = []  # the rows of formulas that have no saved value
        number = 0
        for row in self._elements(part, "row"):
            number = int(row.get("r") or number + 1)
            if not 0 < number < 2**31:
                raise ValueError(f"there is no row {number}")
            cells = {}
            column = -1
            for cell in row:
                address = cell.get("r")
                column = _column_number(address.rstrip("0123456789")) if address else column + 1
                value = self._value(cell)
                if value is None and any(_local(child.tag) == "f" for child in cell):
                    uncalculated.append(number)
                if value is not None and value != "":
                    cells[column] = value
            if cells:
                rows.append(Row(number, cells))
        if uncalculated:
            warn(
                f"{self._name}, row {uncalculated[0]}: a formula has no saved value, so its cell "
                f"is empty ({len(uncalculated):,} in all). Open the workbook and save it again."
            )
        return rows

    def _elements(self, part: str, tag: str) -> Iterator[Element]:
        """Yield the elements of a part that have this tag, and then free their children.

        A part that the workbook lacks has none.
        """
        if (member := self._members.get(part.lower())) is None:
            return
        require_memory(_MEMORY_PER_XML_BYTE * member.file_size, f"reading {self._name}")
        parser: Any = XMLPullParser()
        with self._archive.open(member) as stream:
            while block := stream.read(_BLOCK_BYTES):
                parser.feed(block)
                for _, element in parser.read_events():
                    if _local(element.tag) == tag:
                        yield element
                        del element[:]
        parser.close()

    def _linked(self, is_wanted: Callable[[Element], bool]) -> str:
        """Return the path of the first part whose link from the workbook is wanted, or ""."""
        for link in filter(is_wanted, self._links):
            return posixpath.normpath(posixpath.join("xl", link.get("Target", ""))).lstrip("/")
        return ""

    def _part(self, kind: str) -> str:
        return self._linked(lambda link: link.get("Type", "").endswith(kind)) or f"xl/{kind}.xml"

    def _read_styles(self) -> dict[str, _Shown]:
        """Return what is shown by each style of cell that is for dates or times, by its number."""
        part = self._part("styles")
        codes = {str(number): code for number, code in _BUILT_IN_FORMATS.items()}
        for formats in self._elements(part, "numFmts"):
            codes |= {each.get("numFmtId", ""): each.get("formatCode", "") for each in formats}
        shown = {}
        for styles in self._elements(part, "cellXfs"):
            for number, style in enumerate(styles):
                fields = _shown_by(codes.get(style.get("numFmtId", "0"), ""))
                if fields.date or fields.time:
                    shown[str(number)] = fields
        return shown

    def _value(self, cell: Element) -> Any:
        """Return a cell's value, or None if it has none."""
        kind = cell.get("t", "n")
        text = None
        for child in cell:
            tag = _local(child.tag)
            if tag == "is":
                return _string(child)
            if tag == "v":
                text = child.text or ""
        if text is None or (kind != "str" and not text.strip()):
            return None
        if kind == "n":
            shown = self._shown.get(cell.get("s", "0"))
            return _number(text) if shown is None else _moment(text, shown, self._is_1904)
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return text.strip() in ("1", "true")
        if kind == "d":
            with suppress(ValueError):
                return datetime.fromisoformat(text.removesuffix("Z"))
        return _unescaped(text)


@lru_cache(maxsize=256)
def _local(tag: str) -> str:
    """Drop a tag's namespace, which differs between the strict and the transitional format."""
    return tag.rpartition("}")[2]


def _link_id(sheet: Element) -> str | None:
    return next((value for key, value in sheet.items() if _local(key) == "id"), None)


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    """Return 0 for A, 26 for AA, and so on."""
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"{quoted(letters)} is no column")
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _string(item: Element) -> str:
    """Join the runs of a string, which may differ in font. Phonetic hints are left out."""
    runs = [item, *(child for child in item if _local(child.tag) == "r")]
    pieces = (child.text or "" for run in runs for child in run if _local(child.tag) == "t")
    return _unescaped("".join(pieces))


def _unescaped(text: str) -> str:
    """Decode escapes such as `_x000D_`, and drop the blanks around the text, as in a CSV cell."""
    return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text).strip()


def _number(text: str) -> int | float | str:
    """Parse a number, or else return the text. Integers keep all their digits."""
    try:
        if text.lstrip("-").isdigit():
            return int(text)
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _shown_by(code: str) -> _Shown:
    """Return what a number format's code shows. An `m` is a month unless a time is shown."""
    fields = _NOT_A_FIELD.sub("", code.lower()).partition(";")[0]
    shows_time = "h" in fields or "s" in fields or "[m" in fields
    shows_date = "d" in fields or "y" in fields or ("m" in fields and not shows_time)
    return _Shown(shows_date, shows_time)


def _moment(text: str, shown: _Shown, is_1904: bool) -> Any:
    """Convert a count of days to a date, a time or both, to the millisecond.

    What the format hides is kept. A time of a day or more, as GTFS has, is text such as 25:30:00.
    """
    try:
        milliseconds = round(float(text) * _DAY_MS)
        days = milliseconds // _DAY_MS
        epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)
        if not is_1904 and days < 60:  # Excel counts a 29 February 1900, which never was
            epoch += timedelta(days=1)
        moment = epoch + timedelta(milliseconds=milliseconds)
    except (OverflowError, ValueError):
        return _number(text)
    if days < 0 and not shown.date:
        return _number(text)
    if days == 0 and shown.time:
        return moment.time()
    if not shown.date and days < 366:  # a duration: no one means a day in 1900
        return f"{24 * days + moment.hour}{moment.time().isoformat()[2:]}"
    return moment if shown.time or milliseconds % _DAY_MS else moment.date()
