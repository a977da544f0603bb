// One step of the states with its proof, and the ellipsoid of their errors. src/eval/cpu/flow/states.rs has the reasons.

// No state is measured against less, and an error of this many scales is lost in any case.
const SMALLEST_SCALE = 1e-13;
const MOST_SCALES = 1e3;
// In the scales of the states, no radius is less than the root of this.
const LEAST_SQUARE = 1e-24;

fn next(slot: u32) -> f32 { return number(NEXT_AT + slot); }
fn set_next(slot: u32, x: f32) { set_number(NEXT_AT + slot, bounded(x)); }
fn shape(i: u32, j: u32) -> f32 { return number(SHAPE_AT + i * STATES + j); }
fn set_shape(i: u32, j: u32, x: f32) { set_number(SHAPE_AT + i * STATES + j, x); }

// The register of a result, and where its list of slots starts.
fn result_at(results: u32, k: u32) -> vec2u { return entry(results + k).xy; }

// Says that a state is within a remainder of its polynomial.
fn assume(k: u32, size: vec2f) {
    let rounded = rounded_up(size);
    set_pair(field_of(k, REMAINDER), rounded);
    set_pair(field_of(k, RANGE), clamped(widened_by(pair(field_of(k, HULL)), most(rounded)), table[CONFINES_AT + k].xy));
}

// Makes the Taylor series of the states for a step, and the norms of everything.
fn expand_step(length: f32) {
    for (var order = 0u; order < ORDER; order++) {
        for (var at = select(FIRST_RATE, END_OF_RATES, order == 0u); at < END_OF_RATES; at++) {
            let instruction = instruction_at(at);
            if (instruction.kind > TIME) & register_at(instruction.reg).moves { expand(instruction, order); }
        }
        let factor = div(length, f32(order + 1u));
        for (var k = 0u; k < STATES; k++) {
            let reg = register_at(k);
            let feed = result_at(RATES_AT, k).y - reg.first;
            for (var slot = reg.first; slot < reg.end; slot++) {
                set_coefficient(slot, order + 1u, mul(coefficient(entry(feed + slot).x, order), factor));
            }
        }
    }
    for (var k = 0u; k < STATES; k++) {
        let reg = register_at(k);
        measure(k, ORDER);
        set_number(of_state(k, LAST_TERM), add(sum_of_magnitudes(reg.first, reg.symbols, ORDER), of_symbols(reg, ORDER)));
    }
    for (var at = FIRST_RATE; at < END_OF_RATES; at++) {
        let instruction = instruction_at(at);
        if !is_flat(instruction) { measure_result(instruction, ORDER); }
    }
}

// Bounds the error of each state, and says whether that is proved. The coefficients of the series
// are those of the rates times the step, but for a division and a product.
fn prove(length: f32, doubt: f32) -> Attempt {
    let longest = summed(abs(length), doubt);
    let slip = summed(summed(mul(abs(length), 8.0 * E), doubt), TINY);
    var is_proved = false;
    var tries = 0u;
    for (; (tries < MOST_TRIES) & !is_proved; tries++) {
        for (var k = 0u; k < STATES; k++) {
            let raised = max(grown(number(of_state(k, ERROR)), INFLATION), number(of_state(k, ASSUMED)));
            set_number(of_state(k, ASSUMED), select(raised, 0.0, tries == 0u));
            assume(k, vec2f(0.0, summed(number(of_state(k, ASSUMED)), number(of_state(k, LAST_TERM)))));
        }
        found = 0u;
        for (var at = FIRST_RATE; at < END_OF_RATES; at++) { bound(instruction_at(at), false); }
        is_proved = true;
        for (var k = 0u; k < STATES; k++) {
            let rate = result_at(RATES_AT, k).x;
            let error = rounded_up(vec2f(summed(grown(mean(remainder(rate)), longest), grown(slip, mean(total(rate)))), 0.0)).x;
            set_number(of_state(k, ERROR), error);
            is_proved &= error < min(number(of_state(k, ASSUMED)), LARGEST);
        }
    }
    return Attempt(is_proved, tries <= EASY_TRIES, 0.0);
}

fn sum_of_next(first: u32, end: u32) -> f32 {
    var all = 0.0;
    for (var slot = first; slot < end; slot++) { all += abs(next(slot)); }
    return all;
}

// Finds what the next states are measured against, and returns the largest. Each is a power of 2, which divides exactly.
fn find_scales(is_across_kink: bool) -> f32 {
    var largest = 0.0;
    for (var k = 0u; k < STATES; k++) {
        let reg = register_at(k);
        let of_error = select(0.0, SIZE_OVER_KINK * min(number(of_state(k, ERROR)) + sum_of_next(reg.symbols, reg.end), LARGEST), is_across_kink);
        let size = max(max(sum_of_next(reg.first, reg.ends[1]), of_error), number(of_state(k, PEAK)));
        set_number(of_state(k, SIZE), size);
        largest = max(largest, size);
    }
    for (var k = 0u; k < STATES; k++) {
        let scale = max(max(number(of_state(k, SIZE)), largest * LEAST_SCALE), SMALLEST_SCALE);
        set_whole(of_state(k, SCALE), bitcast<u32>(1.4 * scale) & 0x7f800000u);
    }
    return largest;
}

struct Attempt {
    is_proved: bool,
    is_easy: bool,
    excess: f32,
}

// Tries a step, after the rates have run at its start. `advance` takes it.
fn attempt() -> Attempt {
    let length = centred(step_length);
    expand_step(clamp(length.z, -LARGEST, LARGEST));
    let proof = prove(length.z, length.w);
    for (var k = 0u; k < STATES; k++) {
        let reg = register_at(k);
        for (var slot = reg.first; slot < reg.end; slot++) {
            var later = 0.0;
            for (var order = 1u; order <= ORDER; order++) { later = add(later, coefficient(slot, order)); }
            // The seal keeps the first term out of the roundings of the others.
            set_next(slot, add(coefficient(slot, 0u), seal(later)));
        }
        let rounding = summed(total(k).x, grown(summed(total(k).y, number(of_state(k, LAST_TERM))), f32(ORDER + 2u)));
        set_number(of_state(k, ERROR), rounded_up(vec2f(summed(number(of_state(k, ERROR)), grown(rounding, E)), 0.0)).x);
    }
    find_scales(false);
    var width = 0.0;
    for (var k = 0u; k < STATES; k++) {
        let ends = register_at(k).ends;
        width = max(width, min(ratio(sum_of_next(ends[0], ends[1]), number(of_state(k, SCALE))), 1.0));
    }
    var truncated = width;
    for (var degree = 0u; degree < DEGREE; degree++) { truncated *= width; }
    let age = 1.0 + f32(whole(STEPS)) / MANY_STEPS;
    let tolerance = truncated * OVER_WIDTH + number(RELATIVE_ERROR) * OVER_ERROR / (age * age) + ACCURACY;
    var excess = 0.0;
    for (var k = 0u; k < STATES; k++) {
        let size = scaled(remainder(result_at(RATES_AT, k).x), min(abs(length.z), LARGEST));
        excess = max(excess, ratio(0.5 * size.y, size.x * OVER_INSTANT + tolerance * number(of_state(k, SCALE))));
    }
    return Attempt(proof.is_proved & (abs(length.z) <= LARGEST) & !has_overflowed, proof.is_easy, excess);
}

// Makes the states as they are the next ones, so that some can be replaced.
fn keep_states() {
    for (var slot = 0u; slot < register_at(STATES - 1u).end; slot++) { set_next(slot, coefficient(slot, 0u)); }
    for (var k = 0u; k < STATES; k++) {
        set_number(of_state(k, ERROR), 0.0);
        set_next_blames(k, 1.0, k, 0.0);
    }
}

// Makes a result of a program that has just run the next state `k`.
fn replace_state(k: u32, result: vec2u) {
    let reg = register_at(k);
    for (var slot = reg.first; slot < reg.end; slot++) {
        set_next(slot, coefficient(entry(result.y + slot - reg.first).x, 0u));
    }
    set_number(of_state(k, ERROR), remainder(result.x).x);
    set_next_blames(k, 0.0, result.x, 1.0);
}

fn replace_by_range(k: u32, range: vec2f) {
    let reg = register_at(k);
    let value = centred(range);
    for (var slot = reg.first; slot < reg.end; slot++) { set_next(slot, select(0.0, value.z, slot == reg.first)); }
    set_number(of_state(k, ERROR), value.w);
}

// A number in the scale of state `k`. Beyond MOST_SCALES, the enclosure is lost.
fn in_scale(k: u32, x: f32) -> f32 {
    let inverse = bitcast<f32>(0x7f000000u - whole(of_state(k, SCALE)));
    let value = mul(x, inverse);
    has_overflowed |= abs(value) > MOST_SCALES;
    return clamp(value, -MOST_SCALES, MOST_SCALES);
}

// Makes `shape` a matrix, in the scales of the states, whose ellipsoid holds the symbols' part plus any
// errors. Returns its radius.
fn widen_ellipsoid() -> f32 {
    var trace = 0.0;
    var added = 0.0;
    for (var i = 0u; i < STATES; i++) {
        for (var j = 0u; j <= i; j++) {
            var running = select(0.0, LEAST_SQUARE, i == j);
            for (var m = 0u; m < STATES; m++) {
                running = mad(in_scale(i, next(register_at(i).symbols + m)), in_scale(j, next(register_at(j).symbols + m)), running);
            }
            set_shape(i, j, running);
        }
        trace += shape(i, i);
        set_number(of_state(i, ERROR), add(in_scale(i, number(of_state(i, ERROR))), TINY));
        added = add(added, number(of_state(i, ERROR)));
    }
    let before = seal(sqrt(trace));
    let all = seal(mul(add(before, added), 1.0 + f32(STATES + 16u) * E));
    let growth = seal(div(all, before));
    // An entry of the product and of the factors below errs by under (2 s + 24) E sqrt(Q_ii Q_jj).
    let margin = 1.0 + f32(STATES * (2u * STATES + 24u) + 16u) * E;
    for (var i = 0u; i < STATES; i++) {
        for (var j = 0u; j <= i; j++) { set_shape(i, j, mul(shape(i, j), growth)); }
        set_shape(i, i, mul(mad(number(of_state(i, ERROR)), all, shape(i, i)), margin));
    }
    return all;
}

// Makes Cholesky's factor of `shape` the coefficients of the next symbols, and each error the radius of its state.
fn factor_ellipsoid() {
    for (var i = 0u; i < STATES; i++) {
        let scale = number(of_state(i, SCALE));
        set_number(of_state(i, ERROR), sqrt(shape(i, i)) * scale);
        for (var j = 0u; j <= i; j++) {
            var rest = shape(i, j);
            for (var k = 0u; k < j; k++) { rest = mad(-shape(i, k), shape(j, k), rest); }
            has_overflowed |= (j == i) & (rest < TINY * TINY);
            let pivot = max(rest, TINY * TINY);
            set_shape(i, j, bounded(select(div(rest, max(shape(j, j), TINY)), mul(pivot, inverse_root(pivot)), j == i)));
        }
        for (var j = 0u; j < STATES; j++) { set_next(register_at(i).symbols + j, select(0.0, mul(shape(i, min(j, i)), scale), j <= i)); }
    }
}

// Takes on the next states. False if the enclosure is lost.
fn advance() -> bool {
    let largest = find_scales(is_bent);
    set_number(RELATIVE_ERROR, widen_ellipsoid());
    factor_ellipsoid();
    var is_kept = !has_overflowed;
    for (var k = 0u; k < STATES; k++) {
        let reg = register_at(k);
        for (var slot = reg.first; slot < reg.end; slot++) { set_coefficient(slot, 0u, next(slot)); }
        set_number(of_state(k, PEAK), number(of_state(k, SIZE)));
        advance_blames(k, number(of_state(k, ERROR)));
        is_kept &= number(of_state(k, ERROR)) <= VAGUE * max(number(of_state(k, SCALE)), largest * LEAST_VAGUE_SCALE);
    }
    for (var k = 0u; k < select(STATES, 0u, is_kept); k++) {
        count_blames(k, ratio(number(of_state(k, ERROR)), number(of_state(k, SCALE))));
    }
    return is_kept;
}
