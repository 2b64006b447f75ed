"""A large file of text as one table after another, so that memory does not grow with it."""

from collections.abc import Iterator, Sequence

from chtool.files.text import PathLike, decode_text, read_lines
from chtool.tables.headers import Form
from chtool.tables.sheet import Sheet

_PAGE_BYTES = 2**22


def read_pages(path: PathLike, name: str, forms: Sequence[Form]) -> Iterator[Sheet]:
    """Each is read under the file's header, and knows its own lines."""
    heading, before = "", 0
    for data in _whole_rows(path):
        sheet = Sheet(heading + (text := decode_text(data, name)), name, forms)
        sheet.lines = sheet.lines + (before - heading.count("\n"))
        if not heading:
            lines = text.split("\n")[: sheet.lines[0] - 1 if len(sheet) else None]
            heading = "".join(f"{line}\n" for line in lines)
        before += data.count(b"\n")
        yield sheet


def _whole_rows(path: PathLike) -> Iterator[bytes]:
    """A page does not end within quotes, unless they are never closed."""
    page, is_first = b"", True
    for _, data in read_lines(path):
        page += data
        if len(page) >= _PAGE_BYTES * (1 if page.count(b'"') % 2 == 0 else 4):
            yield page
            page, is_first = b"", False
    if page or is_first:
        yield page
