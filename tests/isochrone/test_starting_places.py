"""Where an isochrone starts, if its place is not simply on a street."""

import shapely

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
