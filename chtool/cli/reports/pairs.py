"""A batch of trips: the user's rows, each with its result and status."""

import numpy as np

from chtool.cli.inputs import find_rows
from chtool.cli.reports.columns import costs
from chtool.core.parallel import thread_count
from chtool.core.progress import notice, warn
from chtool.engine import jobs
from chtool.engine.router import Router
from chtool.formats.columns import Text
from chtool.formats.output import open_output
from chtool.formats.places import read_pairs
from chtool.formats.writers import table_writer

_STATUSES = ("ok", "unreachable", "off_network", "unknown_node", "invalid")
_OK, _UNREACHABLE, _OFF_NETWORK, _UNKNOWN_NODE, _INVALID = range(len(_STATUSES))


def report_pairs(
    router: Router,
    path: str,
    measure: str | None,
    output: str | None,
    format: str,
    max_snap: float,
    threads: int | None,
    scheduler: str | None,
) -> None:
    network, threads = router.network, thread_count(threads)
    picked = jobs.pick_measures(router, measure or ("cost" if network.is_plain else "both"))
    file = read_pairs(path, text_ids=network.has_text_ids)
    starts = find_rows(network, file.sources, file.where, max_snap, threads)
    ends = find_rows(network, file.targets, file.where, max_snap, threads, [*file.sources.problems])
    rows = np.stack([starts, ends], axis=1)
    status = np.full(len(rows), _OK)
    lost = _OFF_NETWORK if file.sources.values.ndim == 2 else _UNKNOWN_NODE
    status[np.isnan(rows).any(axis=1)] = lost
    status[[*file.sources.problems, *file.targets.problems]] = _INVALID

    job, words = jobs.Pairs(wide=1 in picked), Text.of(_STATUSES)
    added = [*(network.measures[i] for i in picked), "status"]
    header = [f"input_{name}" if name in added else name for name in file.header] + added
    if taken := [name for name in added if name in file.header]:
        warn(f"{file.name} has its own {', '.join(taken)}: kept, with input_ before the name.")
    with open_output(output) as out, table_writer(out, format, header, threads) as write:
        for block, results in jobs.stream(router, job, rows, threads, scheduler):
            status[block][(status[block] == _OK) & np.isinf(results[0])] = _UNREACHABLE
            write(
                [
                    *(column.take(block) for column in file.columns),
                    *(costs(network, results[i]) for i in picked),
                    words.take(status[block]),
                ]
            )
    counts = zip(np.bincount(status).tolist(), _STATUSES, strict=False)
    notice(f"Trips: {', '.join(f'{count:,} {word}' for count, word in counts if count) or 'none'}.")
