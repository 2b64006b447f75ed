"""Where an isochrone starts, if its place is not simply on a street."""

import pytest
import shapely
from towns import METRES_PER_DEGREE

ISLAND = """
    x-1-----y



    a-------b-------c-------d-------e
"""


def test_a_place_on_an_island_covers_the_island_and_the_main_network(town):
    roads = town(ISLAND, "xy ab bc cd de", metric="distance")
    (band,) = roads.index.isochrone(roads.places["1"], 200)["features"]
    area = shapely.geometry.shape(band["geometry"])
    inside = {
        name for name, (lat, lon) in roads.places.items() if area.covers(shapely.Point(lon, lat))
    }
    assert inside == set("x1yab")


QUAY = """
    a---------------b---------------------------c
      1

    d-------e
"""


@pytest.mark.parametrize("reverse", [False, True])
def test_a_place_beside_a_ferry_starts_on_land_alone(town, reverse):
    ferry = {"ab": "highway= route=ferry"}
    roads = town(QUAY, "ab bc ce de", tags=ferry, profile="foot", metric="distance")
    (band,) = roads.index.isochrone(roads.places["1"], 400, reverse=reverse)["features"]
    area = shapely.geometry.shape(band["geometry"])
    cost = roads.index.phast([roads.places["1"]], reverse=reverse)[0]
    inside = shapely.contains_xy(area, *roads.index.coordinates.T[::-1])
    assert inside.tolist() == (cost <= 400).tolist()
    assert "".join(roads.names(roads.index.nodes[inside])) == "de"


def test_a_place_at_the_pier_of_an_island_covers_the_island(town):
    picture = "z---x-------y\n\n\n\na-------b-------c-------d-------e-------f-------g-------h"
    ferry = {"zx": "highway= route=ferry"}
    roads = town(
        picture, "zx xy ab bc cd de ef fg gh", tags=ferry, profile="foot", metric="distance"
    )
    assert roads.index.snap([roads.places["x"]])["snap_m"] == pytest.approx([200], abs=0.1)
    (band,) = roads.index.isochrone(roads.places["x"], 250)["features"]
    assert shapely.geometry.shape(band["geometry"]).covers(shapely.Point(roads.places["y"][::-1]))


def test_the_margin_of_a_five_minute_walk_is_about_45_metres(town):
    roads = town("a" + "-" * 39 + "1" + "-" * 39 + "b", "ab", profile="foot")
    (band,) = roads.index.isochrone(roads.places["1"], 300)["features"]
    _, south, _, north = shapely.geometry.shape(band["geometry"]).bounds
    assert (north - south) / 2 * METRES_PER_DEGREE == pytest.approx(45, rel=0.15)
