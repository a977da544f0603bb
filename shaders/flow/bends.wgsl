// Kinks, jumps and functions in Taylor-model arithmetic. src/eval/cpu/flow/bends.rs has the reasons.
// The generated code has `operate_expanded`, `line_of`, and `run_series` and `run_top`, which leave their outputs in `taped`.

// How far max(d, 0) rises above weight d, for d in a range.
fn above_line(weight: f32, range: vec2f) -> f32 {
    let right = select(0.0, grown(add(1.0, -weight), range.y), (range.y > 0.0) & (weight < 1.0));
    let left = select(0.0, grown(weight, -range.x), (range.x < 0.0) & (weight > 0.0));
    return grown(max(right, left), 1.0 + 4.0 * E);
}

// A miss over the whole step. What was there at the start counts as such only while the step is short.
fn size_of_miss(at: u32, miss: f32, range: vec2f, is_start: bool) -> vec2f {
    if is_start {
        set_pair(field_of(at, MISS), vec2f(miss, range.y - range.x));
    }
    let share = min(ratio(2.0 * number(field_of(at, WIDTH)), range.y - range.x), 1.0);
    return select(sudden(miss, number(field_of(at, MISS)) * share), vec2f(miss, 0.0), is_start);
}

// The multiple of a jump is zero.
fn choose_blend(instruction: Instruction) {
    let range = range_of(instruction.third);
    let multiple = instruction.numbers.x;
    let open = select(clamp(ratio(max(range.y, 0.0), range.y - range.x), 0.0, 1.0), 0.5, multiple == 0.0);
    let weight = select(select(open, 0.0, range.y < 0.0), 1.0, range.x >= 0.0);
    let gap = above_line(weight, range);
    set_pair(field_of(instruction.reg, WEIGHT), vec2f(weight, select(0.0, 0.5 * multiple * gap, gap < LARGEST)));
}

fn remainder_of_blend(instruction: Instruction, is_start: bool) -> vec2f {
    let at = instruction.reg;
    let weight = number(field_of(at, WEIGHT));
    let shift = abs(number(field_of(at, SHIFT)));
    let range = range_of(instruction.third);
    let multiple = abs(instruction.numbers.x);
    let at_kink = max(add(grown(above_line(weight, range), multiple), -shift), shift);
    let wrong = max(select(add(1.0, -weight), 0.0, range.y < 0.0), select(weight, 0.0, range.x >= 0.0));
    let at_jump = select(0.0, grown(wrong, farthest(range_of(instruction.a), range_of(instruction.b))), wrong > 0.0);
    let own = size_of_miss(at, select(at_kink, at_jump, multiple == 0.0), range, is_start);
    set_pair(field_of(at, OWN), own);
    is_bent |= most(own) > 0.0;
    let of_a = select(ZERO, scaled(remainder(instruction.a), weight), weight > 0.0);
    let of_b = select(ZERO, scaled(remainder(instruction.b), add(1.0, -weight)), weight < 1.0);
    let rounding = scaled(both(both(total(instruction.a), total(instruction.b)), vec2f(shift, 0.0)), 6.0 * E);
    return both(both(of_a, of_b), both(own, select(rounding, ZERO, ((weight == 0.0) | (weight == 1.0)) & (shift == 0.0))));
}

// Pairs have the first operand and the last, which may be the same.
struct Expansion {
    kind: u32,
    tape: u32,
    degree: u32,
    is_binary: bool,
    operands: vec2u,
    centres: vec2u,
    deviations: vec2u,
    // The registers of its coefficients follow each other.
    first: u32,
    count: u32,
}

fn expansion_at(at: u32) -> Expansion {
    let head = entry(EXPANSIONS_AT + 3u * at);
    let inputs = entry(EXPANSIONS_AT + 3u * at + 1u);
    let more = entry(EXPANSIONS_AT + 3u * at + 2u);
    return Expansion(head.x, head.y, head.z, head.w != 0u, inputs.xy, inputs.zw, more.xy, more.z, more.w);
}

// The constant of an operand, as a number that may be an end.
fn centre_of(operand: u32) -> vec2f {
    let centre = coefficient(register_at(operand).first, 0u);
    return vec2f(select(centre, 0.0, abs(centre) < TINY));
}

fn way_to(operand: u32) -> vec2f { return hull(centre_of(operand), range_of(operand)); }

// Lagrange's remainder. It is unbounded unless the function is smooth between the centres and the operands.
fn lagrange(expansion: Expansion, first: vec2f, second: vec2f) -> vec2f {
    let x = way_to(expansion.operands.x);
    let y = way_to(expansion.operands.y);
    domain = 0u;
    operate_expanded(expansion.kind, x, y, y);
    let is_rough = domain != 0u;
    run_top(expansion.tape, x, y);
    var all = ZERO;
    for (var of_second = 0u; of_second < select(1u, expansion.degree + 2u, expansion.is_binary); of_second++) {
        var term = vec2f(magnitude(taped[of_second]), 0.0);
        for (var factor = 0u; factor <= expansion.degree; factor++) {
            term = rounded_up(crossed(term, select(first, second, factor < of_second)));
        }
        all = both(all, term);
    }
    return select(all, vec2f(BIG), is_rough);
}

// A slope, and the range of the function less that slope times the first operand's deviation.
struct Tilted {
    slope: f32,
    offset: vec2f,
}

fn off_line(expansion: Expansion, given: f32, is_given: bool) -> Tilted {
    let range = range_of(expansion.operands.x);
    let form = constant(centred(range));
    let line = line_of(expansion.kind, form, range_of(expansion.operands.y));
    let is_moderate = max(max(form.radius, line.bend), max(abs(line.centre), abs(line.slope))) < LARGEST;
    // A sliver is rounding around a point where the slope may be infinite, as for `sqrt` at 0.
    let is_sliver = range.y - range.x <= 1024.0 * TINY;
    let exists = is_moderate & !is_sliver & (2.0 * line.bend < line.range.y - line.range.x) & (abs(line.slope) >= TINY);
    let own = vec2f(select(0.0, line.slope, exists));
    let slope = select(own.x, given, is_given);
    let centre = centre_of(expansion.operands.x);
    let at_centre = plus(around(line.centre, up(add(line.bend, 2.0 * TINY))), times(own, minus(centre, enclosed(form.centre))));
    return Tilted(slope, plus(select(line.range, at_centre, exists), times(minus(own, vec2f(slope)), minus(range, centre))));
}

// Takes the Taylor polynomial, or a line where that misses by less.
fn choose_expansion(at: u32) {
    let expansion = expansion_at(at);
    let x = centre_of(expansion.operands.x);
    let y = centre_of(expansion.operands.y);
    let deviations = vec2f(farthest(way_to(expansion.operands.x), x), farthest(way_to(expansion.operands.y), y));
    let miss = lagrange(expansion, vec2f(deviations.x, 0.0), vec2f(deviations.y, 0.0)).x;
    let tilted = off_line(expansion, 0.0, false);
    let offset = centred(tilted.offset);
    let shift = select(offset.z, 0.0, (abs(offset.z) > LARGEST) | (abs(offset.z) < TINY));
    run_series(expansion.tape, x, y);
    var is_line = (miss > offset.w + 64.0 * TINY) | (miss >= LIMIT);
    for (var place = 0u; place < expansion.count; place++) {
        is_line |= magnitude(taped[place]) > LARGEST;
    }
    for (var place = 0u; place < expansion.count; place++) {
        let of_line = select(select(0.0, tilted.slope, place == 1u), shift, place == 0u);
        set_flat(expansion.first + place, select(centred(taped[place]), vec4f(vec3f(of_line), 0.0), is_line));
    }
    set_flat(expansion.centres.x, vec4f(x, x.x, 0.0));
    set_flat(expansion.centres.y, vec4f(y, y.x, 0.0));
    set_pair(field_of(expansion.first, WEIGHT), vec2f(tilted.slope, shift));
    set_whole(field_of(expansion.first, IS_LINE), u32(is_line));
}

// What the polynomial of an expansion leaves out.
fn remainder_of_expansion(at: u32, is_start: bool) -> vec2f {
    let expansion = expansion_at(at);
    if whole(field_of(expansion.first, IS_LINE)) == 0u {
        let deviations = expansion.deviations;
        return lagrange(expansion, both(total(deviations.x), remainder(deviations.x)), both(total(deviations.y), remainder(deviations.y)));
    }
    let offset = off_line(expansion, number(field_of(expansion.first, WEIGHT)), true).offset;
    let miss = farthest(offset, vec2f(number(field_of(expansion.first, SHIFT))));
    return size_of_miss(expansion.first, miss, way_to(expansion.operands.x), is_start);
}
