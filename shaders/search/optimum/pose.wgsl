// Sets the goals that a minimizer meets, as `sweep` in src/tasks/optimum/proof/first_order.rs does.
// SLOPED, the variable of each derivative, is generated.

fn put_input(i: u32, x: vec2f) {
    work[input_place(i, 0u)] = bitcast<u32>(x.x);
    work[input_place(i, 1u)] = bitcast<u32>(x.y);
}

// If nothing holds a variable and it is off its lower face, a step down is allowed, so its
// derivative is not positive. Off the upper face, it is not negative.
fn stationarity(i: u32, x: vec2f) -> vec2f {
    return select(ENTIRE, ZERO, vec2<bool>(is_free(i, x) & (x.y < of_side(i, 1u)), is_free(i, x) & (x.x > of_side(i, 0u))));
}

fn pose() {
    for (var i = 0u; i < SIDES; i++) { // @unroll
        put_input(i, sides[i]);
    }
    put_input(SIDES, vec2f(-BIG, setting(UPPER)));
    for (var k = 0u; k < SLOPE_COUNT; k++) { // @unroll
        put_input(SIDES + 1u + k, stationarity(SLOPED[k], sides[SLOPED[k]]));
    }
}
