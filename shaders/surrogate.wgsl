// The surrogate of src/eval/surrogate.rs. U is kept in tiles of whole columns, each row by row, and
// a pass sees one tile. Loops run over at most `m` entries.

struct Tile {
    m: u32,
    n: u32,
    // Its columns. Below the last of them, it has no rows.
    first: u32,
    end: u32,
}

@group(0) @binding(0) var<uniform> tile: Tile;
// The reading, its variance and the point; then the phases, and the frequencies.
@group(0) @binding(1) var<storage, read> given: array<f32>;
// Vectors of length `m`, and then the results.
@group(0) @binding(2) var<storage, read_write> vectors: array<f32>;
@group(0) @binding(3) var<storage, read_write> matrix: array<f32>;

const WEIGHTS = 0u;
const COSINES = 1u;
const SINES = 2u;
const GAIN = 3u;
// `f`, and the two factors of the rotation of each column.
const F = 4u;
const KEPT = 5u;
const TAKEN = 6u;
// The value and the gradient; or the step along the gain.
const RESULTS = 7u;

fn at(vector: u32, i: u32) -> u32 {
    return vector * tile.m + i;
}

fn entry(row: u32, column: u32) -> u32 {
    return row * (tile.end - tile.first) + column - tile.first;
}

fn frequency(i: u32, j: u32) -> f32 {
    return given[2u + tile.n + (i + 1u) * tile.m + j];
}

// The cosine and the sine, from Taylor's series for half the angle. WGSL's own may err by 2^-11.
fn cos_sin(turns: f32) -> vec2f {
    let angle = (turns - round(turns)) * 3.14159265;
    var both = vec2f(1.0);
    for (var k = 12.0; k > 0.0; k -= 2.0) {
        both = 1.0 - both * (angle * angle) / (k * vec2f(k - 1.0, k + 1.0));
    }
    let sine = both.y * angle;
    return vec2f(both.x * both.x - sine * sine, 2.0 * both.x * sine);
}

// An invocation for each row.
@compute @workgroup_size(64)
fn reset(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= tile.end {
        return;
    }
    for (var column = tile.first; column < tile.end; column++) {
        matrix[entry(id.x, column)] = f32(id.x == column);
    }
    vectors[at(WEIGHTS, id.x)] = 0.0;
}

// An invocation for each feature.
@compute @workgroup_size(64)
fn features(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= tile.m {
        return;
    }
    var turns = given[2u + tile.n + id.x];
    for (var i = 0u; i < tile.n; i++) {
        turns += frequency(i, id.x) * given[2u + i];
    }
    let both = cos_sin(turns) * sqrt(2.0 / f32(tile.m));
    vectors[at(COSINES, id.x)] = both.x;
    vectors[at(SINES, id.x)] = both.y;
    vectors[at(GAIN, id.x)] = 0.0;
}

// An invocation for the value, and one for each entry of the gradient.
@compute @workgroup_size(64)
fn results(@builtin(global_invocation_id) id: vec3u) {
    if id.x > tile.n {
        return;
    }
    var sum = 0.0;
    for (var j = 0u; j < tile.m; j++) {
        let slope = -6.2831853 * vectors[at(SINES, j)] * frequency(max(id.x, 1u) - 1u, j);
        sum += vectors[at(WEIGHTS, j)] * select(slope, vectors[at(COSINES, j)], id.x == 0u);
    }
    vectors[at(RESULTS, id.x)] = sum;
}

// An invocation for each column.
@compute @workgroup_size(64)
fn project(@builtin(global_invocation_id) id: vec3u) {
    let column = tile.first + id.x;
    if column >= tile.end {
        return;
    }
    var sum = 0.0;
    for (var row = 0u; row <= column; row++) {
        sum += matrix[entry(row, column)] * vectors[at(COSINES, row)];
    }
    vectors[at(F, column)] = sum;
}

// One invocation.
@compute @workgroup_size(1)
fn rotations() {
    var a = given[1];
    var value = 0.0;
    for (var j = 0u; j < tile.m; j++) {
        let f = vectors[at(F, j)];
        let before = a;
        a += f * f;
        vectors[at(KEPT, j)] = sqrt(before / a);
        vectors[at(TAKEN, j)] = -f / sqrt(before) / sqrt(a);
        value += vectors[at(WEIGHTS, j)] * vectors[at(COSINES, j)];
    }
    vectors[at(RESULTS, 0u)] = (given[0] - value) / a;
}

// An invocation for each row. The last tile moves the weights.
@compute @workgroup_size(64)
fn rotate(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= tile.end {
        return;
    }
    var gain = vectors[at(GAIN, id.x)];
    for (var column = max(tile.first, id.x); column < tile.end; column++) {
        let old = matrix[entry(id.x, column)];
        matrix[entry(id.x, column)] = old * vectors[at(KEPT, column)] + gain * vectors[at(TAKEN, column)];
        gain += old * vectors[at(F, column)];
    }
    vectors[at(GAIN, id.x)] = gain;
    if tile.end == tile.m {
        vectors[at(WEIGHTS, id.x)] += gain * vectors[at(RESULTS, 0u)];
    }
}
