import numpy as np
import pytest

import chtool
from chtool.network.vertex_map import VertexMap


@pytest.mark.parametrize("lat", [0, 70])
def test_a_few_places_are_found_on_arcs_without_an_index_of_them_all(monkeypatch, lat):
    ends = [(lat, 179.99), (lat, -179.99), (lat + 0.01, -179.99)]
    graph = chtool.Graph.from_arcs([0, 1], [1, 2], [1, 1], coordinates=ends)
    geography = graph._network.geography
    metre = 9e-6
    east = metre / np.cos(np.radians(lat))
    places = np.array(
        [
            (lat + 0.005, -179.99 + 4 * east),
            (lat + 0.005, -179.99 + 6 * east),
            (lat + 4 * metre, 180),
            (lat - 6 * metre, 180),
        ]
    )
    with monkeypatch.context() as patched:
        patched.setattr(VertexMap, "lines", lambda _: pytest.fail("all arcs were listed"))
        assert geography.are_on_arcs(places, 5).tolist() == [True, False, True, False]
        assert geography.are_on_arcs(places[3:], 5).tolist() == [False]
    many = geography.are_on_arcs(np.tile(places, (2000, 1)), 5)
    assert many.tolist() == [True, False, True, False] * 2000
