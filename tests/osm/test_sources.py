"""OSM data as it really comes: from Overpass, as histories and changes, and by odd routes."""

import bz2
import lzma
import sys
from pathlib import Path

import osmium
import pytest
from shell import process
from towns import node_xml, restriction_xml, way_xml, write_osm

import chtool
from chtool.osm import source

NODES = [node_xml(i, 0, i / 1000, attributes="") for i in (1, 2, 3)]
STREET = [*NODES, way_xml(1, [1, 2]), way_xml(2, [2, 3], "name=São")]
TEXT = '<osm version="0.6">' + "".join(STREET) + "</osm>"


def passes(*paths):
    index = chtool.contract(chtool.extract(paths))
    return 3 in index.nodes and index.route(1, 3) is not None


def convert(path, name, options):
    with osmium.SimpleWriter(osmium.io.File(str(path.with_name(name)), options)) as writer:
        locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        bare = osmium.filter.EmptyTagFilter()
        osmium.apply(path, *([locations, bare] if "locations" in options else []), writer)
    return path.with_name(name)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("place", [' lat="0" lon="0.002"', ""])
def test_a_node_printed_tagged_and_bare(tmp_path, order, place):
    bollard = f'<node id="2"{place}><tag k="barrier" v="bollard"/></node>'
    assert not passes(write_osm(tmp_path / "x.osm", [bollard, *STREET][::order]))


def test_a_remark_on_a_failed_query(tmp_path):
    failed = "<remark> runtime error: Query timed out in &quot;print&quot;. </remark>"
    with pytest.raises(chtool.Error, match='Query timed out in "print"'):
        chtool.extract(write_osm(tmp_path / "x.osm", [*STREET, failed]))
    assert passes(write_osm(tmp_path / "x.osm", [*STREET, "<remark>runtime remark: fine</remark>"]))


def test_out_center_and_out_geom(tmp_path):
    bounds = '<bounds minlat="0" minlon="0" maxlat="1" maxlon="1"/><center lat="0" lon="0"/>'
    refs = "".join(f'<nd ref="{i}" lat="0" lon="0.00{i}"/>' for i in (1, 2, 3))
    way = f'<way id="1">{bounds}{refs}<tag k="highway" v="primary"/></way>'
    member = '<member type="way" ref="1" role=""><nd lat="0" lon="0"/><nd/></member>'
    assert passes(
        write_osm(tmp_path / "x.osm", [way, f'<relation id="1">{bounds}{member}</relation>'])
    )


def test_locations_on_ways(tmp_path):
    path = write_osm(tmp_path / "x.osm", STREET)
    assert passes(convert(path, "x.osm.pbf", "pbf,locations_on_ways=true"))


LATER = {
    "deleted way": '<way id="2" version="2" visible="false"/>',
    "retagged way": way_xml(2, [2, 3], "highway= waterway=ditch", 'version="2"'),
    "deleted node": '<node id="2" version="2" visible="false"/>',
}


@pytest.mark.parametrize("later", LATER.values(), ids=LATER)
def test_a_history_ends_with_its_last_version(tmp_path, later):
    kept = [node_xml(4, 1, 1), way_xml(3, [1, 4])]
    path = write_osm(tmp_path / "x.osm", [*STREET, *kept, later])
    assert not passes(path)
    assert not passes(convert(path, "x.osh.pbf", "osh.pbf"))


def test_a_change_file_applies_to_an_extract(tmp_path):
    ban = restriction_xml(
        1, [("way", 1, "from"), ("node", 2, "via"), ("way", 2, "to")], "restriction=no_entry"
    )
    base, change = write_osm(tmp_path / "x.osm", [*STREET, ban]), tmp_path / "x.osc"

    def changed(text):
        change.write_text(f'<osmChange version="0.6">{text}</osmChange>')
        return passes(change, convert(base, f"{len(text)}.pbf", "pbf"))

    lifted = '<delete><relation id="1" version="1"/></delete>'
    assert not changed("")
    assert changed(lifted)
    assert not changed(lifted + '<delete><way id="2"/></delete>')
    assert not changed(f"{lifted}<modify>{way_xml(2, [2, 3], 'oneway=-1')}</modify>")
    with pytest.raises(chtool.Error, match="only changes"):
        chtool.extract(change)


@pytest.mark.parametrize(
    "data",
    [
        bz2.compress(TEXT[:99].encode()) + bz2.compress(TEXT[99:].encode()),
        lzma.compress(TEXT.encode()),
        f'<?xml version="1.0" encoding="windows-1252"?>{TEXT}'.encode("cp1252"),
        f'<?xml version="1.0" encoding="UTF-8"?>{TEXT}'.encode("cp1252"),
        f'<?xml version="1.0" encoding="UTF-16"?>{TEXT}'.encode("utf-16"),
    ],
    ids=["two streams", "xz", "code page", "code page that says UTF-8", "UTF-16"],
)
def test_compression_and_encodings(tmp_path, data):
    (tmp_path / "João").mkdir()
    (tmp_path / "João" / "x").write_bytes(data)
    assert passes(tmp_path / "João" / "x")


def test_dev_stdin(tmp_path):
    with open(write_osm(tmp_path / "x.osm", STREET)) as file:
        process("extract", "/dev/stdin", "-o", tmp_path / "g", stdin=file)
    assert chtool.load(tmp_path / "g").nodes.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cut_short"), [(TEXT[:-9], True), (TEXT.replace("<nd ", "<nd & "), False)]
)
def test_only_a_file_that_may_be_cut_short_is_to_be_fetched_again(tmp_path, text, cut_short):
    (tmp_path / "x.osm").write_text(text, "utf-8")
    with pytest.raises(chtool.Error, match="cannot be read as OSM data") as raised:
        chtool.extract(tmp_path / "x.osm")
    assert ("fetch it again" in str(raised.value)) == cut_short


def test_inside_a_program_that_embeds_python(tmp_path, monkeypatch):
    path = write_osm(tmp_path / "x.osm", STREET)
    monkeypatch.setattr(sys, "path", [*sys.path, Path("plugins")])
    monkeypatch.setattr(sys, "executable", "/usr/bin/false")
    assert passes(path)
    monkeypatch.setattr(source, "_interpreter", lambda: None)
    assert passes(path) and passes(convert(path, "x.pbf", "pbf"))
