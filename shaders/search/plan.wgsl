// Starts a generation. Here `work` is the buffer from which the next dispatches take their sizes.

@compute @workgroup_size(1)
fn main() {
    let height = counted(HEIGHTS + job.stack);
    var live = min(min(height, counted(WIDTH)), counted(CELLS_ALLOWED) - counted(TAKEN));
    // Each cell may put two on any stack, so none is ever full.
    for (var stack = 0u; stack <= job.for_host; stack++) {
        live = min(live, (job.capacity - min(counted(HEIGHTS + stack), job.capacity)) / 2u);
    }
    live = select(0u, live, counted(SPENT) < counted(ALLOWED));
    atomicAdd(&counters[STAMP], 1u);
    atomicAdd(&counters[TAKEN], live);
    atomicStore(&counters[LIVE], live);
    atomicStore(&counters[FIRST], height - live);
    atomicStore(&counters[HEIGHTS + job.stack], height - live);
    for (var at = 0u; at < 4u; at++) {
        work[3u * at] = (live * job.passes[at] + 63u) / 64u;
        work[3u * at + 1u] = 1u;
        work[3u * at + 2u] = 1u;
    }
}
