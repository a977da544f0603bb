// The buffers of a pass whose boxes come from the host, and its place in the grid.
//
// An invocation takes one item (a box, or a box and a direction) and one slice of the rows.

struct Pass {
    nonce: u32,
    boxes: u32,
    items: u32,
    slices: u32,
    // Slice s takes `span` of the `rows` rows, or records of the pass before, from s*span on.
    // A sweep runs the instructions from `source` up to `rows`, on registers of `span` words.
    rows: u32,
    span: u32,
    // Offsets into `work`.
    source: u32,
    records: u32,
    residuals: u32,
    jacobian: u32,
    registers: u32,
    // Where the fields that are summed, maximized and summed upward end.
    sums: u32,
    maxima: u32,
    fields: u32,
    // The cutoff or the radius.
    limit: f32,
    three: u32,
}

@group(0) @binding(0) var<uniform> job: Pass;
// Each number is vec4f(lower, upper, centre, radius). By side, then by box.
@group(0) @binding(1) var<storage, read> boxes: array<vec4f>;
// The constants, then each row's columns.
@group(0) @binding(2) var<storage, read> table: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> work: array<u32>;

// False for an invocation beyond the grid.
fn take_place(index: u32) -> bool {
    record = index;
    item = index % job.items;
    first_row = index / job.items * job.span;
    last_row = min(first_row + job.span, job.rows);
    return index < job.items * job.slices;
}

fn side(i: u32) -> vec4f { return boxes[i * job.boxes + item % job.boxes]; }
fn tabled(i: u32) -> vec4f { return table[i]; }
fn own_rows() -> u32 { return job.rows; }
fn own_radius() -> f32 { return job.limit; }
fn own_nonce() -> u32 { return job.nonce; }
