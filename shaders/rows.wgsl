// The interval passes. Each runs a tape on its rows, and hands each output to `take`.
// OUTPUTS, PARAMETERS and the steps of the tape are generated.

// `total` is the first two fields of the record.
var<private> total = ZERO;
var<private> directions = vec2u(0u);

// A parameter, or an entry of one of the two unit vectors along which derivatives are taken.
fn input(i: u32) -> vec2f {
    if i < PARAMETERS { return side(i).xy; }
    return vec2f(f32(i % PARAMETERS == select(directions.y, directions.x, i < 2u * PARAMETERS)));
}

// Where a residual, or its derivative along `direction`, is kept between passes.
fn place(start: u32, direction: u32, row: u32, output: u32) -> u32 {
    return start + 2u * (((direction * job.rows + row) * OUTPUTS + output) * job.boxes + item % job.boxes);
}

fn keep(where_to: u32, x: vec2f) {
    work[where_to] = bitcast<u32>(x.x);
    work[where_to + 1u] = bitcast<u32>(x.y);
}

fn recall(where_from: u32) -> vec2f { return bitcast<vec2f>(vec2u(work[where_from], work[where_from + 1u])); }

// The status of a box, from the reduced record of its first pass.
fn is_dropped() -> bool {
    let status = job.source + item % job.boxes;
    return (work[status + DOMAIN * job.boxes] != 0u) | (-bitcast<f32>(work[status + FIRST_FIELD * job.boxes]) > job.limit);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) { return; }
    var count = last_row - first_row;
    if begin() {
        count = 0u;
        // @box
        for (var row = first_row; row < last_row; row++) {
            // @row
            count++;
        }
    }
    put_range(0u, total);
    sign_receipt(job.nonce, count, domain);
}
