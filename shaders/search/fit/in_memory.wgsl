// The judge's two symmetric matrices and its kept vectors in a buffer, which spares a GPU's
// registers. They take the place of the weighted rows, which have been multiplied by now.

var<private> stride: u32;

// The stride is always `job.boxes`. Reading it anew stops a compiler from keeping every address
// that it has seen in a register.
fn forget_addresses() { stride = max(job.boxes, counted(LIVE)); }

fn load_pair(place: u32) -> vec2f {
    let word = job.jacobian + 2u * place * stride + item;
    return vec2f(number_at(word), number_at(word + stride));
}

fn store_pair(place: u32, pair: vec2f) {
    let word = job.jacobian + 2u * place * stride + item;
    work[word] = bitcast<u32>(pair.x);
    work[word + stride] = bitcast<u32>(pair.y);
}

fn matrix_place(matrix: u32, a: u32, b: u32) -> u32 { return VECTORS * M + 2u * in_triangle(max(a, b), min(a, b)) + matrix; }

fn element(vector: u32, a: u32) -> vec2f { return load_pair(vector * M + a); }
fn set_element(vector: u32, a: u32, pair: vec2f) { store_pair(vector * M + a, pair); }
fn entry(matrix: u32, a: u32, b: u32) -> Wide { return wide_of_stored(load_pair(matrix_place(matrix, a, b))); }
fn set_entry(matrix: u32, a: u32, b: u32, x: Wide) { store_pair(matrix_place(matrix, a, b), pair_of(x)); }

fn take_column(pivot: u32) {
    for (var a = 0u; a < M; a++) { // @unroll
        column[a] = entry(TABLEAU, a, pivot);
    }
}
