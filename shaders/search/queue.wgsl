// The buffers of a search on the device, as src/eval/gpu/search/engine.rs lays them out.
//
// Cells wait on stacks, one for each way of examining them. The last stack holds those that go
// back to the host. A generation takes cells off one stack, stages them, runs its passes on them,
// and judges them.

struct Pass {
    // For the plan: the `slices` of the passes that follow it. Any later ones are like the fourth.
    passes: vec4u,
    // What a judge reads: the offset, the slices and the span of the rows and of the tiles,
    // and the relative errors of their sums.
    row_records: vec4u,
    tile_records: vec4u,
    errors: vec2f,
    // The most cells in a generation, twice; the invocations of this pass for each; and their rows.
    boxes: u32,
    items: u32,
    slices: u32,
    span: u32,
    three: u32,
    // The stack of this generation, the stack for the host, and the cells that each can hold.
    stack: u32,
    for_host: u32,
    capacity: u32,
    // Offsets into `work`, which starts with the settings of each owner.
    points: u32,
    stacks: u32,
    staged: u32,
    inputs: u32,
    records: u32,
    jacobian: u32,
    registers: u32,
    // The instructions of a sweep's pass, from the first up to the second.
    source: u32,
    rows: u32,
}

@group(0) @binding(0) var<uniform> job: Pass;
@group(0) @binding(1) var<storage, read_write> counters: array<atomic<u32>>;
@group(0) @binding(2) var<storage, read> table: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> work: array<u32>;

// What the host allows: cells in a generation, and the sum of their prices in a submission.
const WIDTH = 0u;
const ALLOWED = 1u;
const CELLS_ALLOWED = 2u;
const SPENT = 3u;
// This generation's number, the count of its cells, and where they were on their stack.
const STAMP = 4u;
const LIVE = 5u;
const FIRST = 6u;
// The accounts, which the host checks.
const TAKEN = 7u;
const JUDGED = 8u;
const MADE = 9u;
const DISCARDED = 10u;
// One for each stack. Then each owner has a count of its cells, one of those that are nowhere
// defined, and a key for each point that is kept.
const HEIGHTS = 11u;
const OWNERS = 15u;

fn counted(counter: u32) -> u32 { return atomicLoad(&counters[counter]); }
