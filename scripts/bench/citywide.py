"""Questions about a whole city, against pandana, METIS and KaHIP."""

import numpy as np

import chtool
from bench.harness import Results, Subject, agree, duration, peer, silenced, timed, versus
from chtool.engine.queries.partition import junction_graph

_CELL_SIZE = 4096


def against_pandana(subject: Subject) -> Results:
    """On a graph whose arcs all go both ways. On an extract, a million homes on foot."""
    if subject.is_osm:
        yield from _homes(subject)
        return
    if (
        not peer("scipy")
        or (subject.sparse != subject.sparse.T).nnz
        or not (pandana := peer("pandana"))
    ):
        return
    import pandas as pd
    from scipy.sparse import triu
    from scipy.sparse.csgraph import dijkstra

    index, every, edges = subject.index, np.arange(subject.count), triu(subject.sparse, 1).tocoo()
    lat, lon = (pd.Series(part) for part in subject.degrees.T)
    with silenced():
        ends = pd.Series(edges.row), pd.Series(edges.col)
        theirs = pandana.Network(lon, lat, *ends, pd.DataFrame({"d": edges.data}), twoway=True)
    probes, places = subject.vertices(32), np.unique(subject.vertices(3000))
    truth = dijkstra(subject.sparse, indices=probes)

    def fresh() -> chtool.Index:
        """With nothing prepared for these targets."""
        return chtool.Index(type(index._router)(index._router.network, index._router.hierarchy))

    ours, (_, cost) = timed(lambda: fresh().closest(every, places, 3, threads=subject.threads))
    agree(cost[probes], np.sort(truth[:, places])[:, :3], "SciPy's")
    reach = float(cost.max())

    def nearest() -> None:
        theirs.set_pois("places", reach, 3, lon[places], lat[places])
        theirs.nearest_pois(reach, "places", num_pois=3)

    column = {"the 3 nearest of 3,000": versus(ours, timed(nearest, 2)[0])}
    theirs.set(pd.Series(every))
    for count, runs in ((600, 3), (20_000, 1)):
        limit = float(np.partition(truth.ravel(), count * len(probes))[count * len(probes)])
        ours, sums = timed(
            lambda limit=limit: fresh().access(every, every, [limit], threads=subject.threads), runs
        )
        agree(sums[probes, 0], (truth <= limit).sum(axis=1), "SciPy's")
        seconds, _ = timed(lambda limit=limit: theirs.aggregate(limit, "sum", "flat"), 1)
        column[f"sums over about {count:,}"] = versus(ours, seconds)
    yield "For every vertex: chtool / pandana", column


def _homes(subject: Subject) -> Results:
    index = chtool.contract(chtool.extract(subject.path, "foot"))
    homes, shops = np.split(subject.places(1_010_000), [1_000_000])
    jobs = {
        "`closest`, 3": lambda: index.closest(homes, shops, 3, threads=subject.threads),
        "`access`, 15 minutes": lambda: index.access(homes, shops, [900], threads=subject.threads),
    }
    column = {name: duration(timed(job, 2)[0]) for name, job in jobs.items()}
    yield "A million homes and 10,000 shops, on foot", column


def partitions(subject: Subject) -> Results:
    index = chtool.load(subject.files[1])
    edges = junction_graph(index._router.network)
    first, head, weight = (
        part.astype(np.int64) for part in (edges.first, edges.head, edges.capacity)
    )
    count, tail = len(first) - 1, np.arange(len(first) - 1).repeat(np.diff(first))
    index.partition(count)
    seconds, cell = timed(lambda: index.partition(_CELL_SIZE, threads=subject.threads), 1)
    ours = weight[cell[tail] < cell[head]].sum()
    column = {"chtool": f"{ours:,} in {duration(seconds)}"}

    peers = {}
    if metis := peer("pymetis"):
        graph = metis.CSRAdjacency(first, head)
        peers["METIS"] = lambda parts: metis.part_graph(parts, graph, eweights=weight)[1]
    if kahip := peer("kahip"):
        lists = [1] * count, first.tolist(), weight.tolist(), head.tolist()
        peers["KaHIP eco"] = lambda parts: kahip.kaffpa(*lists, parts, 0.03, True, 0, 1)[1]
    for name, cut in peers.items():
        parts = int(count * 1.03 / _CELL_SIZE)
        while True:  # the fewest cells of which none is too large
            parts += 1
            seconds, cell = timed(lambda cut=cut, parts=parts: np.array(cut(parts)), 1)
            if np.bincount(cell).max() <= _CELL_SIZE:
                break
        theirs = weight[cell[tail] < cell[head]].sum()
        column[name] = f"{theirs:,} in {duration(seconds)}; chtool cuts {ours / theirs:.2f} of that"
    yield f"Edges cut, cells of at most {_CELL_SIZE:,}", column
