"""`Index.nearest`: which of some places is nearest to each junction."""

from chtool.engine.jobs import Columns
from chtool.engine.router import Router
from chtool.engine.trees import trees
from chtool.network.places import Places


def nearest(
    router: Router, sources: Places, threads: int, *, reverse: bool, device: str
) -> Columns:
    """Return for each node the first of its nearest sources or -1 as `source`, and the `cost`."""
    source, ticks = trees(router, "nodes", threads, reverse=reverse, device=device).nearest(sources)
    return {"source": source, "cost": ticks / router.network.ticks}
