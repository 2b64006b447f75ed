"""Print an OSM file's nodes, or its roads and restrictions, as OPL text.

`reader` runs this as a program of its own, `dump.py FILE FORMAT [ROAD_KEY...]`. No object passes
through Python, decoding overlaps the work on what was decoded, and Ctrl-C can stop it.
"""

import sys
from typing import Any

import osmium


class _Deleted:
    """A filter for the objects that JOSM marks `action="delete"`, which libosmium would keep."""

    def __init__(self, marked: set[tuple[str, int]]) -> None:
        self._marked = marked

    def node(self, node: Any) -> bool:
        return ("node", node.id) in self._marked

    def way(self, way: Any) -> bool:
        return ("way", way.id) in self._marked

    def relation(self, relation: Any) -> bool:
        return ("relation", relation.id) in self._marked


def _marked_deleted(path: str, file_format: str) -> set[tuple[str, int]]:
    import bz2
    import gzip
    from xml.parsers import expat

    openers: dict[str, Any] = {"osm": open, "osm.gz": gzip.open, "osm.bz2": bz2.open}
    with openers[file_format](path, "rb") as file:
        tail = b""
        while block := file.read(2**20):
            tail = tail[-8:] + block.replace(b"\0", b"")  # also in UTF-16
            if b"delete'" in tail or b'delete"' in tail:
                break
        else:
            return set()

        marked = set()

        def visit(kind: str, attributes: dict[str, str]) -> None:
            if attributes.get("action") == "delete":
                marked.add((kind, int(attributes.get("id", 0))))

        parser = expat.ParserCreate()
        parser.StartElementHandler = visit
        file.seek(0)
        parser.ParseFile(file)
        return marked


def main(path: str, file_format: str, *road_keys: str) -> None:
    steps: list[Any] = []
    kinds = osmium.osm.NODE
    if road_keys:
        kinds = osmium.osm.WAY | osmium.osm.RELATION
        steps += [osmium.filter.KeyFilter(*road_keys), osmium.filter.KeyFilter("type")]
        steps[0].enable_for(osmium.osm.WAY)
        steps[1].enable_for(osmium.osm.RELATION)
    if file_format != "pbf" and (marked := _marked_deleted(path, file_format)):
        steps.append(_Deleted(marked))
    with osmium.SimpleWriter(osmium.io.File("-", "opl,add_metadata=version")) as writer:
        osmium.apply(osmium.io.Reader(osmium.io.File(path, file_format), kinds), *steps, writer)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
