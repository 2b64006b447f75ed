"""Assembling the arcs of all rounds into one hierarchy, in its final numbering."""

import numpy as np

from chtool.ch.shrink import Contracted
from chtool.core.csr import NO_VERTEX, inverse, offsets
from chtool.core.hierarchy import Hierarchy, Side, blank_side, packed_and_spilled
from chtool.core.limits import require_within_format
from chtool.core.numbering import arrange
from chtool.runtime.jit import Array, inline, kernel, signed
from chtool.runtime.memory import require_memory
from chtool.runtime.paging import return_free_memory
from chtool.runtime.parallel import blocks, for_blocks

_BLOCK = 2**13  # vertices
_BYTES_PER_ARC = 24  # of one side, as it is merged and as it is packed


def assemble(rounds: list[Contracted], rank: Array, threads: int, *, large: bool) -> Hierarchy:
    """Number the vertices that the rounds contracted, and return their hierarchy.

    `rank` is as for `independent_set`. This empties `rounds`, to keep memory low. The sides
    of a `large` graph are packed and spilled.
    """
    top_first = _concatenate([done.vertex for done in reversed(rounds)])
    anchor = _concatenate([done.anchor for done in reversed(rounds)])
    if len(rank):
        by_descending_rank = np.argsort(~rank[top_first], kind="stable")
        top_first = top_first[by_descending_rank]
        anchor = anchor[by_descending_rank]
    vertex = arrange(top_first, anchor)
    del top_first, anchor
    number = inverse(vertex)
    rows = [done.vertex for done in rounds]
    ups = [done.up for done in rounds]
    downs = [done.down for done in rounds]
    rounds.clear()
    sides = []
    for parts in (ups, downs):
        sides.append(_merge(parts, rows, number, threads))
        parts.clear()
        if large:
            sides[-1] = packed_and_spilled(sides[-1], threads)
            return_free_memory()
    up, down = sides
    return Hierarchy(up, down, number, vertex)


def _concatenate(parts: list[Array]) -> Array:
    """Concatenate uint32 arrays, of which there may be none."""
    return np.concatenate([np.empty(0, np.uint32), *parts])


def _degrees(parts: list[Side]) -> Array:
    return _concatenate([part.first[1:] - part.first[:-1] for part in parts])


def _concatenate_sides(parts: list[Side]) -> Side:
    """Return one side with the rows of all the parts, of which there may be none."""
    parts = [blank_side(0, 0), *parts]
    return Side(
        first=offsets(_degrees(parts)),
        head=np.concatenate([part.head for part in parts]),
        weight=np.concatenate([part.weight for part in parts]),
        middle=np.concatenate([part.middle for part in parts]),
    )


def _merge(parts: list[Side], rows: list[Array], number: Array, threads: int) -> Side:
    """Merge the rounds' parts into one side. `rows[i]` has the vertex of each row of `parts[i]`."""
    arcs = sum(len(part.head) for part in parts)
    require_within_format(len(number), arcs, "the hierarchy")
    require_memory(_BYTES_PER_ARC * arcs, "the hierarchy")
    # The last hundred rounds are tiny, and would be more calls than work, so they become one part.
    first_tiny = next((i for i, part in enumerate(rows) if len(part) < _BLOCK // 4), len(rows))
    parts = [*parts[:first_tiny], _concatenate_sides(parts[first_tiny:])]
    rows = [*rows[:first_tiny], _concatenate(rows[first_tiny:])]
    degree = np.empty(len(number), np.uint32)
    degree[number[_concatenate(rows)]] = _degrees(parts)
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
    """Copy the arcs of `vertices` from `part` to `side`, renumbered and sorted.

    Sorting also undoes the order in which workers happened to write them.
    """
    for row in range(len(vertices)):
        start = signed(side.first[number[vertices[row]]])
        end = start
        for arc in range(part.first[row], part.first[row + 1]):
            middle = part.middle[arc]
            side.head[end] = number[part.head[arc]]
            side.weight[end] = part.weight[arc]
            side.middle[end] = middle if middle == NO_VERTEX else number[middle]
            end += 1
        _shell_sort(side, start, end)


@inline
def _shell_sort(side: Side, start: int, end: int) -> None:
    """Sort a range of arcs by head, then weight, then middle."""
    gap = (end - start) // 9 + 1
    while gap:
        for i in range(start + gap, end):
            arc = (side.head[i], side.weight[i], side.middle[i])
            j = i - gap
            while j >= start and (side.head[j], side.weight[j], side.middle[j]) > arc:
                side.head[j + gap] = side.head[j]
                side.weight[j + gap] = side.weight[j]
                side.middle[j + gap] = side.middle[j]
                j -= gap
            side.head[j + gap], side.weight[j + gap], side.middle[j + gap] = arc
        gap = 1 if gap == 2 else gap // 3  # the last pass must have a gap of 1
