// The judge's two symmetric matrices and its kept vectors in variables. With its loops unrolled, every index is a
// constant. That suits a software adapter, which takes one lane at a time to a buffer.

var<private> matrices: array<Wide, M * (M + 1u)>;
var<private> vectors: array<vec2f, VECTORS * M>;

fn forget_addresses() {}
fn element(vector: u32, a: u32) -> vec2f { return vectors[vector * M + a]; }
fn set_element(vector: u32, a: u32, pair: vec2f) { vectors[vector * M + a] = pair; }
fn entry(matrix: u32, a: u32, b: u32) -> Wide { return matrices[2u * in_triangle(max(a, b), min(a, b)) + matrix]; }
fn set_entry(matrix: u32, a: u32, b: u32, x: Wide) { matrices[2u * in_triangle(max(a, b), min(a, b)) + matrix] = x; }

fn take_column(pivot: u32) {
    for (var a = 0u; a < M; a++) { // @unroll
        var found = Wide();
        for (var b = 0u; b < M; b++) { // @unroll
            found = select(found, entry(TABLEAU, a, b), b == pivot);
        }
        column[a] = found;
    }
}
