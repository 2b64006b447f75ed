import pytest
from shell import chtool_command, table

CROSS = """
        n
        |
    w---c---e-f
        |      g
        s
"""


def said(roads, source, target):
    route = roads.trip(source, target)
    assert sum(step["duration_s"] for step in route.steps) == pytest.approx(route.duration_s)
    return [(step["type"], step["modifier"], step["instruction"]) for step in route.steps[1:-1]]


def role_named(**names):
    return {way: {"name": name} for way, name in names.items()}


def test_turns_but_no_word_for_a_bend_or_a_split(town):
    roads = town(
        CROSS, "wc ce efg ncs", tags=role_named(wc="High", ce="High", efg="High", ncs="Low")
    )
    assert said(roads, "w", "g") == []
    assert said(roads, "w", "n") == [("turn", "left", "Turn left onto Low.")]
    assert said(roads, "s", "g") == [("turn", "right", "Turn right onto High.")]
    first, turn, last = roads.trip("w", "s").steps
    assert (first["instruction"], last["instruction"]) == ("Head east on High.", "Arrive on Low.")
    assert (turn["location"], round(turn["distance_m"])) == (roads.places["c"], 100)
    assert [step["type"] for step in roads.trip("c", "c").steps] == ["depart", "arrive"]


def test_a_new_name_and_the_end_of_a_road(town):
    roads = town(CROSS, "wc cef cs", tags=role_named(wc="High", cef="Bridge", cs="Low"))
    assert said(roads, "w", "f") == [("new name", "straight", "Continue onto Bridge.")]
    assert said(roads, "s", "w") == [
        ("end of road", "left", "Turn left at the end of the road onto High.")
    ]


FORK = """
                        c
    a-------b-----------d
                        e
"""


def test_forks_ramps_and_merges(town):
    assert said(town(FORK, "ab bc be"), "a", "c") == [
        ("fork", "slight left", "Keep left at the fork.")
    ]
    tags = {"abd": "highway=motorway ref=A1", "be": "highway=motorway_link oneway=yes"}
    roads = town(FORK, "abd be", tags=tags)
    assert said(roads, "a", "e") == [("off ramp", "slight right", "Take the exit on the right.")]
    assert said(roads, "a", "d") == []
    roads = town(FORK, "dba cb", tags={"dba": tags["abd"], "cb": tags["be"]})
    assert said(roads, "c", "a") == [("merge", "slight left", "Merge left onto A1.")]


def test_exits_of_a_roundabout_are_counted(town):
    picture = """
              x
              n
        y---w   e---z
              s
              v
    """
    tags = {"senws": "junction=roundabout", "ze": "oneway=yes", "wy": "name=West"}
    roads = town(picture, "vs senws ze nx wy", tags=tags)
    entry, leaving = said(roads, "v", "y")
    assert entry[2] == "At the roundabout, take the 2nd exit onto West."
    assert (entry[0], leaving[0]) == ("roundabout", "exit roundabout")
    assert said(roads, "v", "n")[0][2] == "Enter the roundabout."


def test_ferries_and_pushing(town):
    tags = {"bc": "highway= route=ferry name=Line", "de": "highway=footway"}
    roads = town("a---b---c---d---e", "ab bc cd de", tags=tags, profile="bike")
    assert [step[2] for step in said(roads, "a", "e")] == [
        "Take the ferry Line.",
        "Continue.",
        "Continue, pushing your bike.",
    ]


def test_names_stay_text(town, tmp_path):
    roads = town(CROSS, "wc cs", tags=role_named(wc="=1+1", cs="</script>\x9b31m"))
    roads.index.save(file := tmp_path / "t.ch")
    query = "query", file, "--from", roads.place("w"), "--to", roads.place("s"), "--steps"
    assert table(*query, "--format", "csv")[0]["name"] == "'=1+1"
    assert "\x9b" not in chtool_command(*query).stdout
    assert "</script> 31m" not in chtool_command(*query, "--format", "html").stdout
