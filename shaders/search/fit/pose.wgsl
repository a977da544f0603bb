// Narrows a fit's cell before its pass, and sets up the inputs of that, as `prepare` in
// src/tasks/fit/task.rs and `pose` in src/tasks/fit/proof/affine.rs do.

fn input(i: u32) -> vec2f { return sides[i]; }

fn put_input(i: u32, x: vec4f) {
    for (var part = 0u; part < 4u; part++) { // @unroll
        work[input_place(i, part)] = bitcast<u32>(x[part]);
    }
}

// If `p_i <= p_j`, then `p_i` is at most the top of `p_j`'s side, and `p_j` at least the bottom of `p_i`'s.
fn keep_ordered(i: u32, j: u32) {
    sides[i] = overlap(sides[i], vec2f(-BIG, sides[j].y));
    sides[j] = overlap(sides[j], vec2f(sides[i].x, BIG));
}

// A further side stands for a formula of the parameters, so it lies in that formula's range.
fn take(i: u32, range: vec2f) { sides[i] = overlap(sides[i], select(range, ENTIRE, (domain & EMPTY) != 0u)); }

fn pose() {
    table_start = setting_bits(FURTHER_TABLE);
    // @narrow
    cell.facts |= select(0u, IS_EMPTY, none);
    for (var i = 0u; i < SIDES; i++) { // @unroll
        put_input(i, framed(sides[i]));
    }
    for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
        let i = COEFFICIENTS[k].y;
        var range = sides[i];
        if COEFFICIENTS[k].x == OF_RECIPROCAL {
            range = over(ONE, range);
        } else if COEFFICIENTS[k].x == OF_OFFSET {
            let held = framed(range).z;
            put_input(i, vec4f(held, held, held, 0.0));
            range = minus(range, vec2f(held));
        }
        put_input(SIDES + k, vec4f(framed(range).xyz, magnitude(range)));
    }
    put_input(SIDES + COEFFICIENT_COUNT, vec4f(1.0 / clamp(bitcast<f32>(cell.hints[SCALE]), 1e-18, 1e18)));
}
