"""Opening a GeoPackage, a FlatGeobuf file, a shapefile, or a zip archive of those.

GDAL is given bytes or copies, so the user's files are never changed or locked.
"""

import io
import os
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path, PurePosixPath

from chtool.files.sniffing import GEOPACKAGE, SHAPEFILE, ZIP, is_binary_table
from chtool.files.text import PathLike
from chtool.runtime.errors import Error
from chtool.runtime.interrupts import temporary
from chtool.runtime.memory import require_memory
from chtool.tables.frames import Frame
from chtool.tables.layers import Layer, brief, choose_layer, read_layer
from chtool.tables.shapefiles import PARTS, read_shapefile
from chtool.tables.xlsx import ZIP_ERRORS

_COPY_ATTEMPTS = 5
#: SQLite keeps changes in a file beside the database, with one of these after its name.
_JOURNALS = ("-wal", "-journal")
_ZIP_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


def read_gis_file(
    path: PathLike, data: bytes, name: str, chosen: str | None, usual: str | None
) -> Frame:
    """Read the `chosen` layer, or the `usual` or only one, of a file whose content is `data`."""
    try:
        if data.startswith(SHAPEFILE):
            layer = _read_loose_shapefile(Path(path), data, name, chosen)
        elif data.startswith(ZIP):
            layer = _read_archive(data, name, chosen, usual)
        else:
            if data.startswith(GEOPACKAGE) and _has_journal(path):
                data = _with_saved_edits(path, name)
            layer = _read_single_file(data, name, chosen, usual)
    except (sqlite3.Error, *ZIP_ERRORS) as error:
        raise Error(f"{name} cannot be read: {brief(error)}") from None
    return layer.as_frame(name)


@contextmanager
def _scratch_files() -> Iterator[Callable[[str], Path]]:
    """Yield a function that gives a temporary path for a suffix. All the paths share a stem."""
    with tempfile.TemporaryDirectory(prefix="chtool-") as folder, ExitStack() as cleanup:
        yield lambda suffix: cleanup.enter_context(temporary(Path(folder, f"layer{suffix}")))


def _read_single_file(data: bytes, name: str, chosen: str | None, usual: str | None) -> Layer:
    """Read a GeoPackage or a FlatGeobuf file.

    pyogrio refuses a GeoPackage in which a layer of mixed types must have Z or M. A copy in which
    they are optional has the same geometries, and is accepted.
    """
    try:
        return read_layer(data, name, chosen, usual)
    except Error as error:
        if not (data.startswith(GEOPACKAGE) and "type is not supported" in str(error)):
            raise
    with _scratch_files() as scratch:
        copy = scratch(".gpkg")
        copy.write_bytes(data)
        with closing(sqlite3.connect(copy)) as database, database:
            database.execute(
                "UPDATE gpkg_geometry_columns SET geometry_type_name = 'GEOMETRY', z = 2, m = 2"
            )
        return read_layer(str(copy), name, chosen, usual)


def _has_journal(path: PathLike) -> bool:
    journals = (os.path.realpath(path) + suffix for suffix in _JOURNALS)
    return any(os.path.isfile(journal) and os.path.getsize(journal) for journal in journals)


def _with_saved_edits(path: PathLike, name: str) -> bytes:
    """Return a GeoPackage's content with the edits that are still in its write-ahead log.

    SQLite applies the log to a copy. The copy is made again if the files changed meanwhile.
    """
    original = os.path.realpath(path)

    def versions() -> dict[str, tuple[int, int]]:
        present = [suffix for suffix in ("", *_JOURNALS) if os.path.isfile(original + suffix)]
        stats = {suffix: os.stat(original + suffix) for suffix in present}
        return {suffix: (stat.st_size, stat.st_mtime_ns) for suffix, stat in stats.items()}

    for _ in range(_COPY_ATTEMPTS):
        with _scratch_files() as scratch:
            try:
                before = versions()
                for suffix in before:
                    shutil.copyfile(original + suffix, scratch(f".gpkg{suffix}"))
                if versions() != before:
                    continue
            except FileNotFoundError:  # the editor has just closed the file and removed its log
                continue
            with closing(sqlite3.connect(scratch(".gpkg"))) as database:
                database.execute("PRAGMA journal_mode = DELETE")
            return scratch(".gpkg").read_bytes()
    raise Error(f"{name} is being written by another program. Try again when that has finished.")


def _read_loose_shapefile(path: Path, data: bytes, name: str, chosen: str | None) -> Layer:
    """Read a .shp with the other parts that lie beside it, whatever the case of their names."""
    choose_layer([path.stem], [], name, chosen, None)
    siblings = [file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower()]
    siblings.sort(key=lambda file: file.stem == path.stem)  # so that an exact name wins
    parts = {file.suffix.lower(): file for file in siblings}
    with _scratch_files() as scratch:
        for suffix in PARTS:
            if suffix == ".shp":
                scratch(suffix).write_bytes(data)
            elif suffix in parts:
                shutil.copyfile(parts[suffix], scratch(suffix))
        return read_shapefile(scratch(".shp"), name)


def _read_archive(data: bytes, name: str, chosen: str | None, usual: str | None) -> Layer:
    """Read a shapefile, or the only GeoPackage or FlatGeobuf, from any folder of a zip archive."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in archive.infolist()
            if not _is_litter(member.filename)
        }
        if any(member.compress_type not in _ZIP_METHODS for member in members.values()):
            return read_layer(data, name, chosen, usual)  # GDAL can also unpack Deflate64
        spatial = _layer_titles(members, ".shp")
        if not spatial:
            whole = [file for file in members if file.suffix.lower() in (".gpkg", ".fgb")]
            if len(whole) == 1:
                require_memory(4 * members[whole[0]].file_size, f"reading {name}")
                content = archive.read(members[whole[0]])
                if is_binary_table(content):
                    return _read_single_file(content, name, chosen, usual)
            return read_layer(data, name, chosen, usual)
        tables = _layer_titles(members, ".dbf")
        others = [title for title, stem in tables.items() if stem not in spatial.values()]
        stem = (tables | spatial)[choose_layer(list(spatial), others, name, chosen, usual)]
        with _scratch_files() as scratch:
            for file, member in members.items():
                suffix = file.suffix.lower()
                if suffix in PARTS and _stem(file) == stem:
                    require_memory(member.file_size, f"reading {name}")
                    with archive.open(member) as packed, open(scratch(suffix), "wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
            return read_shapefile(scratch(".shp" if stem in spatial.values() else ".dbf"), name)


def _is_litter(member: str) -> bool:
    """Return whether a member is one of the files of attributes that macOS adds to an archive."""
    path = PurePosixPath(member)
    return "__MACOSX" in path.parts or path.name.startswith("._")


def _stem(file: PurePosixPath) -> str:
    """Return what the paths of a shapefile's parts have in common."""
    return str(file.with_suffix("")).lower()


def _layer_titles(members: dict[PurePosixPath, zipfile.ZipInfo], suffix: str) -> dict[str, str]:
    """Map a title to the `_stem` of each file with this suffix. Repeated titles get a folder."""
    files = [file for file in members if file.suffix.lower() == suffix]
    names = [file.stem for file in files]
    return {
        file.stem if names.count(file.stem) == 1 else str(file.with_suffix("")): _stem(file)
        for file in files
    }
