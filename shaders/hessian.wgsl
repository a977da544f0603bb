// The third interval pass, for one pair of parameters an item: sums de/dp de/dq + e d2e/dp dq.

fn begin() -> bool {
    // Pairs run through the lower triangle, row by row.
    directions = vec2u(0u, item / job.boxes);
    while directions.y > directions.x {
        directions.x++;
        directions.y -= directions.x;
    }
    return !is_dropped();
}

fn take(row: u32, output: u32, bend: vec2f) {
    let a = recall(place(job.jacobian, directions.x, row, output));
    let b = recall(place(job.jacobian, directions.y, row, output));
    let e = recall(place(job.residuals, 0u, row, output));
    total = plus(total, plus(select(times(a, b), square(a), directions.x == directions.y), times(e, bend)));
}
