// The judge's two symmetric matrices in variables. With its loops unrolled, every index is a
// constant. That suits a software adapter, which takes one lane at a time to a buffer.

var<private> matrices: array<Wide, M * (M + 1u)>;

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
