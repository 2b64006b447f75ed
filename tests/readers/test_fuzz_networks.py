"""Damaged files of each kind of network give a graph or an `Error`, and nothing else."""

import random
import re

import pytest
from extras import require

import chtool

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GMNS = {
    "link.csv": "link_id,from_node_id,to_node_id,directed,geometry_id,length,free_speed,lanes,"
    "capacity,allowed_uses\n1,1,2,1,9,0.2,30,1,900,auto\n"
    "2,2,1,1,9,0.2,30,1,900,all\n3,2,3,0,,0.1,20,,,\n",
    "node.csv": "node_id,x_coord,y_coord\n1,0,0\n2,0.001,0\n3,0.002,0\n",
    "geometry.csv": 'geometry_id,geometry\n9,"LINESTRING (0 0, 0.0005 0.0005, 0.001 0)"\n',
    "config.csv": "dataset_name,long_length,speed,crs\nx,km,kph,4326\n",
    "use_group.csv": 'use_group,uses\nauto,"car, truck"\n',
}
TNTP = {
    "a_net.tntp": "<NUMBER OF NODES> 3\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 2\n"
    "<END OF METADATA>\n~ c\n1 2 900 1 1.5 0.15 4 0 0 1 ;\n2 3 900 1 2 0.15 4 0 0 1 ;\n",
    "a_node.tntp": "node X Y ;\n1 0 0 ;\n2 0.001 0 ;\n3 0.002 0 ;\n",
}
GRAPHML = {
    "g.graphml": '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    + "".join(f'<key id="{k}" for="node" attr.name="{k}" attr.type="double"/>' for k in "xy")
    + "".join(
        f'<key id="{k}" for="edge" attr.name="{k}" attr.type="string"/>'
        for k in ("highway", "oneway", "osmid", "geometry", "maxspeed")
    )
    + '<graph edgedefault="directed">'
    '<node id="1"><data key="x">0</data><data key="y">0</data>'
    '</node><node id="2"><data key="x">0.001</data><data key="y">0</data></node>'
    '<edge source="1" target="2">'
    "<data key=\"highway\">['primary', 'service']</data><data key=\"oneway\">False</data>"
    '<data key="osmid">[5, 6]</data><data key="maxspeed">50</data>'
    '<data key="geometry">LINESTRING (0 0, 0.0005 0.0005, 0.001 0)</data></edge></graph></graphml>'
}
LINES = {
    "s.csv": "wkt,highway,speed_mph,oneway,level,lanes\n"
    '"LINESTRING Z (0 0 1, 0.001 0 2)",primary,30,FT,0,2\n'
    '"MULTILINESTRING ((0.001 0, 0.002 0), (0.001 0, 0.001 0.001))",service,NULL,,1,1\n'
}
EDGES = {
    "e.csv": 'u,v,osmid,highway,oneway,geometry\n1,2,7,primary,False,"LINESTRING (0 0, 0.001 0)"\n'
    '2,1,7,primary,False,"LINESTRING (0.001 0, 0 0)"\n'
    '2,3,8,service,True,"LINESTRING (0.001 0, 0.002 0)"\n'
}
ODD = [
    "",
    " ",
    "0",
    "-1",
    "1e400",
    "nan",
    "inf",
    "NULL",
    "9" * 19,
    "9" * 9,
    "1e-320",
    "[",
    "[]",
    "é",
    "2",
]


def damaged(text, rng):
    parts = re.split(r"([\w.]+)", text)
    for _ in range(rng.randint(1, 3)):
        parts[rng.randrange(len(parts))] = rng.choice([*ODD, rng.choice(parts)])
    text = "".join(parts)
    return text[: rng.randrange(len(text))] if rng.random() < 0.1 else text


@pytest.mark.parametrize("files", [GMNS, TNTP, GRAPHML, LINES, EDGES], ids=lambda f: next(iter(f)))
def test_fuzz(tmp_path, files):
    require("networkx"), require("pyproj")
    rng, (first, *others), outcomes = random.Random(0), files, set()
    options = {"coordinates": tmp_path / others[0]} if files is TNTP else {}
    for attempt in range(300):
        spoilt = rng.choice([first, *files])
        for name, text in files.items():
            (tmp_path / name).write_text(
                damaged(text, rng) if attempt and name == spoilt else text, "utf-8"
            )
        try:
            index = chtool.contract(chtool.extract(tmp_path / first, **options))
            assert not index.matrix(index.nodes[:3]).diagonal().any()
            outcomes.add("read")
        except chtool.Error:
            assert attempt
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
