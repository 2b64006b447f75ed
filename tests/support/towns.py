"""Road tests as pictures: an ASCII map becomes an OSM file, and that an index.

    a---b-1-c       A letter is a node. A digit is a place that is no node. The rest is decoration.
        |           A column is 25 m and a row 50 m, so a to b and b to d are both 100 m.
        d

A way is named by its nodes, in order. Tags are a dict, or text like "oneway=yes maxspeed=30".
"""

import json
import math
import re
from importlib.resources import files
from pathlib import Path
from textwrap import dedent
from xml.sax.saxutils import quoteattr

import chtool

METRES_PER_DEGREE = 6_371_008.8 * math.pi / 180
COLUMN_M, ROW_M = 25, 50
#: The files of the first release's built-in profiles, by name.
RELEASED = {p.stem: p for p in (Path(__file__).parents[1] / "released/v1/profiles").iterdir()}


def parse_tags(tags):
    return dict(tag.split("=", 1) for tag in tags.split()) if isinstance(tags, str) else dict(tags)


def _element(kind, attributes, tags, children=""):
    tags = "".join(f"<tag k={quoteattr(k)} v={quoteattr(str(v))}/>" for k, v in tags.items() if v)
    return f"<{kind} {attributes}>{children}{tags}</{kind}>"


def node_xml(id_, lat, lon, tags=(), attributes='version="1"'):
    place = f'lat="{lat:.7f}" lon="{lon:.7f}"'
    return _element("node", f'id="{id_}" {attributes} {place}', parse_tags(tags))


def way_xml(id_, nodes, tags=(), attributes='version="1"'):
    """A residential street, unless the tags say otherwise; `highway=` removes that tag."""
    tags = {"highway": "residential"} | parse_tags(tags)
    refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
    return _element("way", f'id="{id_}" {attributes}', tags, refs)


def restriction_xml(id_, members, tags, attributes='version="1"'):
    """`members` are (type, id, role)."""
    listed = "".join(f'<member type="{t}" ref="{ref}" role="{role}"/>' for t, ref, role in members)
    tags = {"type": "restriction"} | parse_tags(tags)
    return _element("relation", f'id="{id_}" {attributes}', tags, listed)


def write_osm(path, elements):
    path.write_text("\n".join(['<osm version="0.6">', *elements, "</osm>\n"]), encoding="utf-8")
    return path


def write_profile(path, base="car", **settings):
    """A built-in profile with some keys changed."""
    text = (files("chtool.osm") / "profiles" / f"{base}.toml").read_text(encoding="utf-8")
    for key, value in settings.items():
        text, found = re.subn(rf"(?m)^{key} = .*$", f"{key} = {json.dumps(value)}", text)
        assert found == 1, key
    path.write_text(text, encoding="utf-8")
    return path


class Map:
    """The OSM objects of a picture.

    Args:
        ways: Names separated by spaces. A letter that is not in the picture is a missing node.
        tags: The tags of nodes (one letter) and ways, by name. "*" is every way.
        restrictions: (kind, from, via, to). The kind may be tags instead. A member is one or more
            names separated by spaces; one that is not among `ways` is missing from the file.
        origin: The (lat, lon) of the top left corner.
        scale: The factor on the size of a column and a row.
        ids: Turns the serial number of an object, from 1, into its OSM id.
    """

    def __init__(
        self, picture, ways, *, tags=(), restrictions=(), origin=(0.01, 10), scale=1, ids=int
    ):
        self._ways, self._tags, self._restrictions = ways.split(), dict(tags), restrictions
        self._ids, self._serial = ids, {}
        self.places = {}
        for row, line in enumerate(dedent(picture).strip("\n").splitlines()):
            for mark in re.finditer("[A-Za-z0-9]", line):
                assert mark[0] not in self.places, f"{mark[0]} is drawn twice"
                east = scale * mark.start() * COLUMN_M / math.cos(math.radians(origin[0]))
                lon = (origin[1] + east / METRES_PER_DEGREE + 180) % 360 - 180
                lat = origin[0] - scale * row * ROW_M / METRES_PER_DEGREE
                self.places[mark[0]] = round(lat, 7), round(lon, 7)
        assert set(self._tags) <= {"*", *self.places, *self._ways}, "tags for an unknown name"
        for name in (*sorted(filter(str.isalpha, self.places)), *self._ways):
            self.id(name)

    def id(self, name):
        """The OSM id of a node or a way."""
        return self._ids(self._serial.setdefault(name, len(self._serial) + 1))

    def names(self, ids):
        name = {self.id(name): name for name in self._serial}
        return [name[id_] for id_ in ids]

    def place(self, name):
        """A letter as a node id, a digit as coordinates; anything else as it is."""
        if not isinstance(name, str):
            return name
        return self.id(name) if name.isalpha() else self.places[name]

    def elements(self):
        """The XML of each node, way and restriction, in that order."""
        for name in sorted(filter(str.isalpha, self.places)):
            yield node_xml(self.id(name), *self.places[name], self._tags.get(name, ()))
        for name in self._ways:
            tags = parse_tags(self._tags.get("*", ())) | parse_tags(self._tags.get(name, ()))
            yield way_xml(self.id(name), map(self.id, name), tags)
        for serial, (kind, *roles) in enumerate(self._restrictions, 1):
            members = [
                ("node" if len(name) == 1 else "way", self.id(name), role)
                for role, names in zip(("from", "via", "to"), roles, strict=True)
                for name in names.split()
            ]
            plain = isinstance(kind, str) and "=" not in kind
            yield restriction_xml(
                self._ids(serial), members, f"restriction={kind}" if plain else kind
            )


class Town(Map):
    """A map, extracted and contracted. It has `path` (the OSM file), `graph` and `index`.

    `profile` is a name, a path, or a dict of changes to the car's.
    """

    def __init__(
        self, path, picture, ways, *, profile="car", metric="time", driving_side=None, **details
    ):
        super().__init__(picture, ways, **details)
        if isinstance(profile, dict):
            profile = write_profile(path.with_suffix(".toml"), **profile)
        self.path = write_osm(path, self.elements())
        self.graph = chtool.extract(path, profile, metric, driving_side=driving_side)
        self.index = chtool.contract(self.graph)

    @property
    def summary(self):
        return self.graph._network.about

    def trip(self, source, target, **options):
        """The `Route`, or None."""
        return self.index.route(self.place(source), self.place(target), **options)

    def route(self, source, target, **options):
        """The letters of the nodes passed, or None."""
        trip = self.trip(source, target, **options)
        return None if trip is None else "".join(self.names(trip.nodes))
