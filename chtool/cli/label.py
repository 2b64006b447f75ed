"""chtool label"""

import time

import click

from chtool.cli import options
from chtool.runtime.progress import notice


@click.command()
@options.index_argument
@options.saved_to("labelled index")
@click.option("--compress", is_flag=True, help="Several times smaller, with slower queries.")
@options.threads
@options.quiet
def label(index: str, output: str, compress: bool, threads: int | None) -> None:
    """Add hub labels to an index, for the fastest batches of queries.

    \b
    Example:
      chtool label porto.ch -o porto.hl
      chtool query porto.hl --pairs trips.csv --measure cost
    """
    options.check_output(output, index, binary=True)
    began = time.perf_counter()
    from chtool.engine.build import store
    from chtool.engine.build.label import label
    from chtool.runtime.parallel import thread_count

    router = label(store.load_index(index), compress, thread_count(threads))
    store.save(output, router)
    assert router.labels
    notice(
        f"Wrote {output} in {time.perf_counter() - began:.1f} s: {router.labels.count:,} vertices "
        f"with labels of {router.labels.mean_size:.1f} hubs on average."
    )
