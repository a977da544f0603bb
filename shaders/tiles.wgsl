// Multiplies the rows of the affine pass into their Gram matrix, in wide numbers. An invocation
// takes one box, one tile of the matrix and `job.span` rows, and so needs few registers.

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) { return; }
    let part = record / job.boxes;
    let first = part / TILES * job.span * EQUATIONS;
    let last = max(first, min(first + job.span * EQUATIONS, own_rows() * EQUATIONS));
    var corner = vec2u(0u, part % TILES);
    while corner.y > corner.x {
        corner = vec2u(corner.x + 1u, corner.y - corner.x - 1u);
    }
    corner *= TILE;

    var sums: array<Wide, TILE * TILE>;
    var residual = first;
    for (; residual < last; residual++) {
        var left: array<Wide, TILE>;
        var right: array<Wide, TILE>;
        for (var a = 0u; a < TILE; a++) { // @unroll
            left[a] = wide(bitcast<f32>(work[entry_place(residual, min(corner.x + a, M - 1u))]));
            right[a] = left[a];
            if TILES > 1u { right[a] = wide(bitcast<f32>(work[entry_place(residual, min(corner.y + a, M - 1u))])); }
        }
        for (var a = 0u; a < TILE; a++) { // @unroll
            for (var b = 0u; b < TILE; b++) { // @unroll
                if TILES > 1u || b <= a { sums[a * TILE + b] = wide_mad(left[a], right[b], sums[a * TILE + b]); }
            }
        }
    }
    for (var a = 0u; a < TILE; a++) { // @unroll
        for (var b = 0u; b < TILE; b++) { // @unroll
            if TILES > 1u || b <= a { put_pair(product_field(a, b), pair_of(sums[a * TILE + b])); }
        }
    }
    sign_receipt(own_nonce(), u32(residual == last), 0u);
}

fn put_pair(field: u32, pair: vec2f) {
    put(field, pair.x);
    put(field + 1u, pair.y);
}
