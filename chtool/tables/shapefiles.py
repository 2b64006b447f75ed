"""Reading a shapefile, whose text may be in an encoding that it does not state.

The encoding is in the .cpg file, or else in the language byte of the .dbf. Where neither names
one, or the text is not in it, the text is UTF-8 if it looks so, and otherwise Windows-1252.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from chtool.files.text import decode_leniently, quoted
from chtool.runtime.errors import Error
from chtool.runtime.progress import warn
from chtool.tables.layers import Layer, read_layer

PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")

_LANGUAGE_OFFSET = 29
_UNSTATED_LANGUAGES = (b"", b"\x00", b"\x57")  # 0x57 is whichever code page the writer's PC had
_BYTES_AS_TEXT = "ISO-8859-1"  # it gives each byte a character, so the bytes can be had back


def read_shapefile(path: Path, name: str) -> Layer:
    """Read the .shp or lone .dbf at `path`. Its other parts must have suffixes in lower case."""
    if path.suffix == ".shp" and not path.with_suffix(".shx").exists():
        raise Error(f"{name} cannot be read: its .shx file is missing. Keep the parts together.")
    if _states_encoding(path):
        with suppress(Error):
            return read_layer(str(path), name)
    layer = read_layer(str(path), name, encoding=_BYTES_AS_TEXT)
    return _decoded(layer, name)


def _states_encoding(path: Path) -> bool:
    with suppress(FileNotFoundError):
        if path.with_suffix(".cpg").read_bytes().strip():
            return True
    with suppress(FileNotFoundError), open(path.with_suffix(".dbf"), "rb") as table:
        table.seek(_LANGUAGE_OFFSET)
        return table.read(1) not in _UNSTATED_LANGUAGES
    return False


def _decoded(layer: Layer, name: str) -> Layer:
    """Decode the titles and cells of a layer that was read as `_BYTES_AS_TEXT`."""
    import pyarrow

    non_ascii = {title: _non_ascii_cells(values) for title, values in layer.columns}
    texts = [title for title in non_ascii if not title.isascii()]
    texts += [cell for cells in non_ascii.values() for cell in cells]
    raw = {text: text.encode(_BYTES_AS_TEXT) for text in texts}
    # A field's width may cut the last character short, which does not speak against UTF-8.
    as_utf8 = {text: data.decode(errors="replace").rstrip("\ufffd") for text, data in raw.items()}
    has_faults = any("\ufffd" in text for text in as_utf8.values())
    has_evidence = any(not text.isascii() for text in as_utf8.values())
    decoded = as_utf8
    if texts and (has_faults or not has_evidence):
        decoded = {text: decode_leniently(data) for text, data in raw.items()}
        warn(
            f"{name} is not UTF-8 and names no other encoding, so it is read as Windows-1252, as "
            f"in {quoted(decoded[texts[0]])}. If that is wrong, name the encoding in a .cpg file."
        )
    columns = []
    for title, values in layer.columns:
        if non_ascii[title]:
            cells = [decoded.get(cell, cell) for cell in values.to_pylist()]
            values = pyarrow.chunked_array([cells], values.type)
        columns.append((decoded.get(title, title), values))
    return layer._replace(columns=columns)


def _non_ascii_cells(values: Any) -> list[str]:
    """Return the distinct strings of an Arrow column that are not ASCII."""
    import pyarrow

    if not pyarrow.types.is_string(values.type):
        return []
    return [cell for cell in values.unique().to_pylist() if cell and not cell.isascii()]
