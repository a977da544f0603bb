// What every pass shares: its buffers, its place in the grid, and the receipt on its results.
//
// An invocation takes one item (a box, or a box and a direction) and one slice of the rows, and
// writes one record. Records are stored field by field, so neighbours write side by side.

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

// The first fields of a record.
const NONCE = 0u;
const COUNT = 1u;
const DOMAIN = 2u;
const FIRST_FIELD = 3u;

var<private> record: u32;
var<private> item: u32;
var<private> first_row: u32;
var<private> last_row: u32;

// False for an invocation beyond the grid.
fn take_place(index: u32) -> bool {
    record = index;
    item = index % job.items;
    first_row = index / job.items * job.span;
    last_row = min(first_row + job.span, job.rows);
    return index < job.items * job.slices;
}

fn side(i: u32) -> vec4f { return boxes[i * job.boxes + item % job.boxes]; }
fn put_bits(field: u32, bits: u32) { work[job.records + field * job.items * job.slices + record] = bits; }
fn put(field: u32, x: f32) { put_bits(FIRST_FIELD + field, bitcast<u32>(x)); }

// An interval is stored as two upper ends.
fn put_range(field: u32, x: vec2f) {
    put(field, -x.x);
    put(field + 1u, x.y);
}

// Some drivers end all loops silently once an invocation has run too many iterations. The last
// loop then falls short too, and the receipt is wrong.
fn sign_receipt(nonce: u32, count: u32, flags: u32) {
    var signature = 0u;
    for (var rest = job.three; rest > 0u; rest >>= 1u) {
        signature = signature * 2u + 1u;
    }
    put_bits(COUNT, count);
    put_bits(DOMAIN, flags);
    put_bits(NONCE, select(0u, nonce, signature == 3u));
}
