// The kernels of GPHAST. The host defines CELL, NO_ROUTE and SHIFT: a cell is either a cost, or
// `cost << SHIFT | source`. Trees are [row][lane] and a work item takes one such cell, so
// neighbouring items read the same arcs and neighbouring cells. There are under 2^31 cells.

kernel void clear(uint items, global CELL *trees)
{
    uint cell = get_global_id(0);
    if (cell < items)
        trees[cell] = NO_ROUTE;
}

// Writes the values that the sweep starts from. No cell may be listed twice.
kernel void start(uint items, global const uint *cell, global const CELL *value,
                  global CELL *trees)
{
    uint i = get_global_id(0);
    if (i < items)
        trees[cell[i]] = value[i];
}

// Relaxes the arcs into one cell. It reads only earlier levels and writes only that cell, so it
// needs no atomics.
void relax(uint cell, uint lanes, global const uint *first, global const uint *tail,
           global const uint *weight, global CELL *trees)
{
    uint row = cell / lanes, lane = cell % lanes;
    CELL best = trees[cell];
    for (uint arc = first[row]; arc < first[row + 1]; arc++)
        best = min(best, trees[tail[arc] * lanes + lane] + ((CELL)weight[arc] << SHIFT));
    trees[cell] = best;
}

// Relaxes the cells of one level, one for each work item.
kernel void sweep_level(uint items, uint first_cell, uint lanes, global const uint *first,
                        global const uint *tail, global const uint *weight, global CELL *trees)
{
    uint i = get_global_id(0);
    if (i < items)
        relax(first_cell + i, lanes, first, tail, weight, trees);
}

// Relaxes the levels from `begin` up to `end`. It must run as a single work group: a barrier does
// not reach beyond one.
kernel void sweep_levels(uint items, uint begin, uint end, global const uint *level_first,
                         uint lanes, global const uint *first, global const uint *tail,
                         global const uint *weight, global CELL *trees)
{
    for (uint level = begin; level < end; level++) {
        uint stop = level_first[level + 1] * lanes;
        for (uint cell = level_first[level] * lanes + get_local_id(0); cell < stop; cell += items)
            relax(cell, lanes, first, tail, weight, trees);
        barrier(CLK_GLOBAL_MEM_FENCE);
    }
}

// Copies the targets' cells to `out`, which is [lane][target].
kernel void gather(uint items, uint lanes, global const uint *column, global const CELL *trees,
                   global CELL *out)
{
    uint target = get_global_id(0);
    if (target < items)
        for (uint lane = 0; lane < lanes; lane++)
            out[lane * items + target] = trees[column[target] * lanes + lane];
}

// Each item sums up one lane over a stripe of the targets. `partial` is [3][stripe][lane].
kernel void summarise(uint items, uint lanes, uint targets, global const uint *column,
                      global const CELL *trees, global ulong *partial)
{
    uint i = get_global_id(0);
    if (i >= items)
        return;
    ulong reached = 0, total = 0, greatest = 0;
    for (uint target = i / lanes; target < targets; target += items / lanes) {
        ulong cost = trees[column[target] * lanes + i % lanes];
        if (cost < NO_ROUTE) {
            reached += 1;
            total += cost;
            greatest = max(greatest, cost);
        }
    }
    partial[i] = reached;
    partial[items + i] = total;
    partial[2 * items + i] = greatest;
}

// Each item joins one lane's stripes. `out` is [3][lane].
kernel void join_stripes(uint items, uint stripes, global const ulong *partial, global ulong *out)
{
    uint lane = get_global_id(0), part = stripes * items;
    if (lane >= items)
        return;
    ulong reached = 0, total = 0, greatest = 0;
    for (uint i = lane; i < part; i += items) {
        reached += partial[i];
        total += partial[part + i];
        greatest = max(greatest, partial[2 * part + i]);
    }
    out[lane] = reached;
    out[items + lane] = total;
    out[2 * items + lane] = greatest;
}
