// The second interval pass, for one parameter an item: keeps each de/dp, and sums e de/dp.

fn begin() -> bool {
    directions = vec2u(item / job.boxes);
    return !is_dropped();
}

fn take(row: u32, output: u32, slope: vec2f) {
    keep(place(job.jacobian, directions.x, row, output), slope);
    total = plus(total, times(recall(place(job.residuals, 0u, row, output)), slope));
}
