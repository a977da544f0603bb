// The judge's two symmetric matrices in a buffer, which spares a GPU's registers.

fn matrix_place(matrix: u32, a: u32, b: u32) -> u32 {
    return job.matrices + 2u * (2u * in_triangle(max(a, b), min(a, b)) + matrix) * job.boxes + item;
}

fn entry(matrix: u32, a: u32, b: u32) -> Wide {
    let place = matrix_place(matrix, a, b);
    return wide_of(vec2f(number_at(place), number_at(place + job.boxes)));
}

fn set_entry(matrix: u32, a: u32, b: u32, x: Wide) {
    let place = matrix_place(matrix, a, b);
    let bits = bitcast<vec2u>(pair_of(x));
    work[place] = bits.x;
    work[place + job.boxes] = bits.y;
}

fn take_column(pivot: u32) {
    for (var a = 0u; a < M; a++) {
        column[a] = entry(TABLEAU, a, pivot);
    }
}
