// The kernels of GPHAST. The host defines LABEL, NO_ROUTE and SHIFT: a label is either a cost, or
// `cost << SHIFT | source`. Labels are [row][lane] and a work item takes one such cell, so
// neighbouring items read the same arcs and neighbouring labels. There are under 2^31 cells.

kernel void clear(uint items, global LABEL *labels)
{
    uint cell = get_global_id(0);
    if (cell < items)
        labels[cell] = NO_ROUTE;
}

// No cell is named twice.
kernel void start(uint items, global const uint *cell, global const LABEL *value,
                  global LABEL *labels)
{
    uint i = get_global_id(0);
    if (i < items)
        labels[cell[i]] = value[i];
}

// Reads only earlier levels and writes only its own cell, so it needs no atomics.
void relax(uint cell, uint lanes, global const uint *first, global const uint *tail,
           global const uint *weight, global LABEL *labels)
{
    uint row = cell / lanes, lane = cell % lanes;
    LABEL best = labels[cell];
    for (uint arc = first[row]; arc < first[row + 1]; arc++)
        best = min(best, labels[tail[arc] * lanes + lane] + ((LABEL)weight[arc] << SHIFT));
    labels[cell] = best;
}

kernel void sweep_level(uint items, uint first_cell, uint lanes, global const uint *first,
                        global const uint *tail, global const uint *weight, global LABEL *labels)
{
    uint i = get_global_id(0);
    if (i < items)
        relax(first_cell + i, lanes, first, tail, weight, labels);
}

// Must run as a single work group: a barrier does not reach beyond one.
kernel void sweep_levels(uint items, uint begin, uint end, global const uint *level_first,
                         uint lanes, global const uint *first, global const uint *tail,
                         global const uint *weight, global LABEL *labels)
{
    for (uint level = begin; level < end; level++) {
        uint stop = level_first[level + 1] * lanes;
        for (uint cell = level_first[level] * lanes + get_local_id(0); cell < stop; cell += items)
            relax(cell, lanes, first, tail, weight, labels);
        barrier(CLK_GLOBAL_MEM_FENCE);
    }
}

// `out` is [lane][target].
kernel void gather(uint items, uint lanes, global const uint *column, global const LABEL *labels,
                   global LABEL *out)
{
    uint target = get_global_id(0);
    if (target < items)
        for (uint lane = 0; lane < lanes; lane++)
            out[lane * items + target] = labels[column[target] * lanes + lane];
}

// Each item sums up one lane over a stripe of the targets. `partial` is [3][stripe][lane].
kernel void summarise(uint items, uint lanes, uint targets, global const uint *column,
                      global const LABEL *labels, global ulong *partial)
{
    uint i = get_global_id(0);
    if (i >= items)
        return;
    ulong reached = 0, total = 0, greatest = 0;
    for (uint target = i / lanes; target < targets; target += items / lanes) {
        ulong cost = labels[column[target] * lanes + i % lanes];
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
