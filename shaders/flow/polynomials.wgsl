// The polynomials of the registers and their norms, as in src/eval/cpu/flow/polynomials.rs.

// `a` with a weight, and `b` with the rest.
fn mixed(weight: f32, a: f32, b: f32) -> f32 {
    return select(select(mad(a, weight, mul(b, add(1.0, -weight))), b, weight == 0.0), a, weight == 1.0);
}

// Sets each term of a sum, a blend or a copy from the same term of its operands.
fn combine(instruction: Instruction, order: u32) {
    let weight = number(field_of(instruction.reg, WEIGHT));
    let shift = number(field_of(instruction.reg, SHIFT));
    for (var at = instruction.first; at < instruction.end; at++) {
        let slots = entry(at);
        let a = coefficient(slots.x, order);
        let b = coefficient(slots.y, order);
        var value = add(a, select(b, -b, has(instruction, SUBTRACTS)));
        if instruction.kind == BLEND {
            value = add(mixed(weight, a, b), select(0.0, shift, (order == 0u) & (at == instruction.first)));
        }
        set_coefficient(slots.z, order, value);
    }
}

// An entry of a convolution has two slots, then that of their sum if it is complete, and that of a dividend.
// A quotient leaves out the product of the term that is being solved for.
fn convolve(instruction: Instruction, order: u32) {
    let divisor_slot = register_at(instruction.b).first;
    let is_quotient = instruction.kind == QUOTIENT;
    let divisor = coefficient(divisor_slot, 0u);
    has_overflowed |= is_quotient & (abs(divisor) < 1.0 / LARGEST);
    let count = select(1u, order + 1u, has(instruction, SECOND_MOVES));
    var running = 0.0;
    for (var at = instruction.first; at < instruction.end; at++) {
        let slots = entry(at);
        for (var power = u32(is_quotient & (slots.y == divisor_slot)); power < count; power++) {
            running = mad(coefficient(slots.x, order - power), coefficient(slots.y, power), running);
        }
        if slots.z != 0u {
            if is_quotient {
                running = div(bounded(add(coefficient(slots.w, order), -running)), select(divisor, 1.0, abs(divisor) < 1.0 / LARGEST));
            }
            set_coefficient(slots.z, order, running);
            running = 0.0;
        }
    }
}

// Makes the coefficients of one power of the time.
fn expand(instruction: Instruction, order: u32) {
    if (instruction.kind == PRODUCT) | (instruction.kind == QUOTIENT) {
        convolve(instruction, order);
    } else {
        combine(instruction, order);
    }
}

fn sum_of_magnitudes(first: u32, end: u32, order: u32) -> f32 {
    var running = 0.0;
    for (var slot = first; slot < end; slot++) {
        running = add(running, abs(coefficient(slot, order)));
    }
    return running;
}

// How far the symbols can move a coefficient.
fn of_symbols(reg: Register, order: u32) -> f32 {
    var squares = 0.0;
    for (var slot = reg.symbols; slot < reg.end; slot++) {
        squares = mad(coefficient(slot, order), coefficient(slot, order), squares);
    }
    return select(root_above(squares), 0.0, reg.symbols == reg.end);
}

// Finds the norms of a register, with the first `orders` powers of the time.
fn measure(at: u32, orders: u32) {
    let reg = register_at(at);
    var reached = ZERO;
    var whole_size = ZERO;
    for (var order = 0u; order < select(1u, orders, reg.moves); order++) {
        let centre = coefficient(reg.first, order);
        let symbols = of_symbols(reg, order);
        var radius = 0.0;
        var first = reg.first;
        for (var degree = 0u; degree <= DEGREE; degree++) {
            let own = add(sum_of_magnitudes(first, reg.ends[degree], order), select(0.0, symbols, degree == DEGREE));
            let place = field_of(at, BY_DEGREE + 2u * degree);
            set_pair(place, select(vec2f(number(place), add(number(place + 1u), own)), vec2f(own, 0.0), order == 0u));
            radius = add(radius, select(own, 0.0, degree == 0u));
            first = reg.ends[degree];
        }
        let norm = add(abs(centre), radius);
        set_number(field_of(at, BY_ORDER + order), norm);
        whole_size = select(vec2f(whole_size.x, add(whole_size.y, norm)), vec2f(norm, 0.0), order == 0u);
        // A later power of the time is anything from 0 to 1.
        let ends = vec2f(add(centre, -radius), add(centre, radius));
        reached = select(vec2f(add(reached.x, min(ends.x, 0.0)), add(reached.y, max(ends.y, 0.0))), ends, order == 0u);
    }
    let slack = mad(most(whole_size), f32(reg.end - reg.first + orders + 12u) * E, TINY);
    set_pair(field_of(at, TOTAL), whole_size);
    set_pair(field_of(at, HULL), vec2f(down(add(reached.x, -slack)), up(add(reached.y, slack))));
}

// What the product of two registers lacks of that of their polynomials. A sum of n products takes
// n + 1 roundings, and a quotient 7 more.
fn truncation(a: u32, b: u32, pairs: f32, orders: u32, both_move: bool) -> vec2f {
    var lost = ZERO;
    var high = ZERO;
    for (var degree = 1u; degree <= DEGREE; degree++) {
        high = both(high, pair(field_of(b, BY_DEGREE + 2u * (DEGREE + 1u - degree))));
        lost = both(lost, crossed(pair(field_of(a, BY_DEGREE + 2u * degree)), high));
    }
    var late = 0.0;
    for (var order = 1u; order < select(0u, orders, both_move); order++) {
        late = summed(late, number(field_of(b, BY_ORDER + orders - order)));
        lost.y = summed(lost.y, grown(number(field_of(a, BY_ORDER + order)), late));
    }
    let all = crossed(total(a), total(b));
    return both(lost, vec2f(grown(all.x, (pairs + 9.0) * E), grown(all.y, (pairs * f32(orders) + 9.0) * E)));
}
