"""Adding hub labels to a router."""

from dataclasses import replace

from chtool.core.numbering import BAND_GROWTH
from chtool.engine.router import Router
from chtool.search.labels.build import build_labels


def label(router: Router, compress: bool, threads: int) -> Router:
    """With `compress`, only the vertices above the lowest band get labels."""
    router.expect_bulk(threads)
    vertices = router.network.vertex_count
    count = vertices // BAND_GROWTH if compress else vertices
    return replace(router, labels=build_labels(router.hierarchy, count, threads))
