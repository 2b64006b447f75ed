"""Print the objects of an OSM file as OPL text.

`source` runs this as a program of its own, `dump.py FORMAT WHAT [ROAD_KEY...] < FILE`. No object
passes through Python, decoding overlaps the work on what was decoded, and Ctrl-C can stop it.
"""

import sys
from typing import Any

import osmium

_KINDS = {"nodes": osmium.osm.NODE, "ways": osmium.osm.WAY | osmium.osm.RELATION}
_OPL = "opl,add_metadata=version,locations_on_ways=true"


def dump(source: Any, output: str, what: str, *road_keys: str) -> None:
    """With `road_keys`, ways that have none of them may be left out."""
    steps: list[Any] = []
    with osmium.io.Reader(source, _KINDS[what]) as reader:
        # In a history, the version that ends a road has no tags to be told by.
        if road_keys and not reader.header().has_multiple_object_versions:
            steps += [osmium.filter.KeyFilter(*road_keys), osmium.filter.KeyFilter("type")]
            steps[0].enable_for(osmium.osm.WAY)
            steps[1].enable_for(osmium.osm.RELATION)
        with osmium.SimpleWriter(osmium.io.File(output, _OPL), overwrite=True) as writer:
            osmium.apply(reader, *steps, writer)


if __name__ == "__main__":
    try:
        dump(osmium.io.File("-", sys.argv[1]), "-", *sys.argv[2:])
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
