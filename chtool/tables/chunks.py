"""Reading a large CSV file in chunks, or pages, so that memory does not grow with the file."""

from collections.abc import Iterator, Sequence

from chtool.files.text import PathLike, decode_text, read_line_chunks
from chtool.tables.csv_table import CsvTable
from chtool.tables.headers import Form

_PAGE_BYTES = 2**22


def read_chunks(path: PathLike, name: str, forms: Sequence[Form]) -> Iterator[CsvTable]:
    """Yield a table for each page. Each has the file's header, and the file's line numbers."""
    heading = ""  # the lines above the first row of data, which are put before each later page
    lines_before = 0
    for data in _split_pages(path):
        text = decode_text(data, name)
        table = CsvTable(heading + text, name, forms)
        table.lines = table.lines + (lines_before - heading.count("\n"))
        if not heading:
            lines = text.split("\n")
            if len(table):
                lines = lines[: table.lines[0] - 1]
            heading = "".join(f"{line}\n" for line in lines)
        lines_before += data.count(b"\n")
        yield table


def _split_pages(path: PathLike) -> Iterator[bytes]:
    """Yield the file in one or more pages of whole lines.

    A page does not end within quotes, unless they are still open at four times the usual size.
    """
    page = b""
    is_first = True
    for _, data in read_line_chunks(path):
        page += data
        in_quotes = page.count(b'"') % 2 == 1
        limit = 4 * _PAGE_BYTES if in_quotes else _PAGE_BYTES
        if len(page) >= limit:
            yield page
            page = b""
            is_first = False
    if page or is_first:
        yield page
