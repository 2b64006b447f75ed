"""Print the objects of an OSM file as OPL text.

`source` runs this as a program of its own, `dump.py FORMAT WHAT [ROAD_KEY...] < FILE`. That way no
object passes through Python, decoding overlaps the work on what was decoded, and Ctrl-C stops it.
"""

import sys
from typing import Any

import osmium

_KINDS = {"nodes": osmium.osm.NODE, "ways": osmium.osm.WAY | osmium.osm.RELATION}
_OPL = "opl,add_metadata=version,locations_on_ways=true"


def dump(source: Any, output: str, what: str, *road_keys: str) -> None:
    """Write the "nodes", or the "ways" and relations, to the file `output`. "-" is stdout.

    If `road_keys` are given, ways with none of them and relations with no `type` may be left out.
    """
    filters: list[Any] = []
    with osmium.io.Reader(source, _KINDS[what]) as reader:
        # A history is not filtered: the version that deletes a road has no tags, and would be lost.
        if road_keys and not reader.header().has_multiple_object_versions:
            way_filter = osmium.filter.KeyFilter(*road_keys)
            way_filter.enable_for(osmium.osm.WAY)
            relation_filter = osmium.filter.KeyFilter("type")
            relation_filter.enable_for(osmium.osm.RELATION)
            filters = [way_filter, relation_filter]
        with osmium.SimpleWriter(osmium.io.File(output, _OPL), overwrite=True) as writer:
            osmium.apply(reader, *filters, writer)


if __name__ == "__main__":
    try:
        file_format, *arguments = sys.argv[1:]
        dump(osmium.io.File("-", file_format), "-", *arguments)
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
