"""From the rounds' retired arcs to a hierarchy in its final numbering."""

import numpy as np

from chtool.ch.shrink import Retired
from chtool.core.csr import NO_VERTEX, inverse, offsets
from chtool.core.hierarchy import Hierarchy, Side, blank_side
from chtool.core.limits import require_graph_size
from chtool.core.numbering import arrange
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.paging import return_free_memory
from chtool.runtime.parallel import blocks, for_blocks

_BLOCK = 2**13
_LARGE_SIDE = 2**21  # arcs


def assemble(rounds: list[Retired], rank: Array, threads: int) -> Hierarchy:
    """`rank` is as for `independent_set`. Empties `rounds` as it goes, to keep memory low."""
    top_first = _join([done.vertex for done in reversed(rounds)])
    anchor = _join([done.anchor for done in reversed(rounds)])
    by_rank = np.argsort(~rank[top_first], kind="stable") if len(rank) else slice(None)
    vertex = arrange(top_first[by_rank], anchor[by_rank])
    number = inverse(vertex)
    rows = [done.vertex for done in rounds]
    ups, downs = [done.up for done in rounds], [done.down for done in rounds]
    rounds.clear()
    sides = []
    for parts in (ups, downs):
        sides.append(_merge(parts, rows, number, threads))
        parts.clear()
        if len(sides[-1].head) > _LARGE_SIDE:
            return_free_memory()
    up, down = sides
    return Hierarchy(up, down, number, vertex)


def _join(parts: list[Array]) -> Array:
    return np.concatenate([np.empty(0, np.uint32), *parts])


def _degrees(parts: list[Side]) -> Array:
    return _join([part.first[1:] - part.first[:-1] for part in parts])


def _stack(parts: list[Side]) -> Side:
    _, *per_arc = zip(blank_side(0, 0), *parts, strict=True)
    return Side(offsets(_degrees(parts)), *map(np.concatenate, per_arc))


def _merge(parts: list[Side], rows: list[Array], number: Array, threads: int) -> Side:
    arcs = sum(len(part.head) for part in parts)
    require_graph_size(len(number), arcs, "the hierarchy")
    # The last hundred rounds are tiny, and would be more calls than work.
    few = next((i for i, part in enumerate(rows) if len(part) < _BLOCK // 4), len(rows))
    parts, rows = [*parts[:few], _stack(parts[few:])], [*rows[:few], _join(rows[few:])]
    degree = np.empty(len(number), np.uint32)
    degree[number[_join(rows)]] = _degrees(parts)
    side = blank_side(len(number), arcs)._replace(first=offsets(degree))

    def copy(task: tuple[Side, Array, slice]) -> None:
        part, vertices, block = task
        _copy_rows(part._replace(first=part.first[block.start :]), vertices[block], number, side)

    tasks = [
        (part, vertices, block)
        for part, vertices in zip(parts, rows, strict=True)
        for block in blocks(len(vertices), _BLOCK)
    ]
    for_blocks(copy, tasks, threads)
    return side


@kernel
def _copy_rows(part: Side, vertices: Array, number: Array, side: Side) -> None:
    """Renumber each row and sort it, which also undoes the order in which workers wrote it."""
    for row in range(len(vertices)):
        start = signed(side.first[number[vertices[row]]])
        end = start
        for arc in range(part.first[row], part.first[row + 1]):
            middle = part.middle[arc]
            side.head[end], side.weight[end] = number[part.head[arc]], part.weight[arc]
            side.middle[end] = middle if middle == NO_VERTEX else number[middle]
            end += 1
        _shell_sort(side, start, end)


@inline
def _shell_sort(side: Side, start: int, end: int) -> None:
    gap = (end - start) // 9 + 1
    while gap:
        for i in range(start + gap, end):
            arc = (side.head[i], side.weight[i], side.middle[i])
            j = i - gap
            while j >= start and (side.head[j], side.weight[j], side.middle[j]) > arc:
                side.head[j + gap], side.weight[j + gap] = side.head[j], side.weight[j]
                side.middle[j + gap] = side.middle[j]
                j -= gap
            side.head[j + gap], side.weight[j + gap], side.middle[j + gap] = arc
        gap = 1 if gap == 2 else gap // 3
