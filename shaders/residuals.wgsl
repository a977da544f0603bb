// The first interval pass: keeps each residual e, and sums e^2.

fn begin() -> bool { return true; }

fn take(row: u32, output: u32, e: vec2f) {
    keep(place(job.residuals, 0u, row, output), e);
    total = plus(total, square(e));
}
