"""Memory does not grow with the number of sources, or of traces."""

import os
import tracemalloc

import numpy as np
from oracles import grid
from shell import chtool_command

import chtool
from chtool.engine.inputs.trace_formats import TraceColumns
from chtool.engine.inputs.traces import read_traces


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_trees(tmp_path):
    tail, head = grid(100, 100)
    chtool.contract(chtool.Graph.from_arcs(tail, head, 1 + tail % 7)).save(tmp_path / "g.ch")

    def trees(count):
        options = "--sources", "-", "--format", "npy", "-o", os.devnull, "--threads", 1
        sources = "node\n" + "\n".join(map(str, range(count)))
        chtool_command("phast", tmp_path / "g.ch", *options, input=sources)

    trees(32)
    assert peak_bytes(lambda: trees(8000)) < 1.2 * peak_bytes(lambda: trees(2000))


def test_traces(tmp_path):
    def longest_batch(fixes):
        rows = (f"{fix // 100},{fix},41.1234567,-8.1234567\n" for fix in range(fixes))
        (tmp_path / "t.csv").write_text("trace,time,lat,lon\n" + "".join(rows))
        sizes = np.array([len(b.times) for b in read_traces([tmp_path / "t.csv"], TraceColumns())])
        assert sizes.sum() == fixes
        return sizes.max()

    assert longest_batch(900_000) < 1.2 * longest_batch(300_000)
