// Runs programs of Taylor-model arithmetic, as src/eval/cpu/flow/machine.rs does. The generated code has `operate`.

// What the leaves read: the first cell of the row, the start of the step, and its length.
var<private> cells: u32;
var<private> now: vec2f;
var<private> step_length: vec2f;
// What the instructions have found of their domains, and whether one has met a kink or a jump.
var<private> found = 0u;
var<private> is_bent = false;

fn is_flat(instruction: Instruction) -> bool { return instruction.kind < VARIABLE; }

// Makes a register a constant, from vec4f(lower, upper, centre, radius).
fn set_flat(at: u32, value: vec4f) {
    let is_large = abs(value.z) > LARGEST;
    let centre = select(value.z, 0.0, is_large);
    set_coefficient(register_at(at).first, 0u, centre);
    set_pair(field_of(at, TOTAL), vec2f(abs(centre), 0.0));
    set_pair(field_of(at, BY_DEGREE), vec2f(abs(centre), 0.0));
    set_pair(field_of(at, HULL), enclosed(centre));
    set_pair(field_of(at, REMAINDER), vec2f(select(value.w, magnitude(value.xy), is_large), 0.0));
    set_pair(field_of(at, RANGE), value.xy);
}

// The operation of an instruction, on the ranges of its operands. Notes its domain.
fn image_of(instruction: Instruction) -> vec2f {
    domain = 0u;
    let op = instruction.op;
    let image = operate(op.x, range_of(op.y), range_of(op.z), range_of(op.w));
    let is_rough = (domain & ROUGH) != 0u;
    is_bent |= (instruction.kind == CLOSE) & is_rough & ((domain & PARTIAL) == 0u);
    // Where a rate jumps with a state, solutions may end.
    let partial = ((domain & PARTIAL) != 0u) | (is_rough & has(instruction, MAY_CHATTER));
    found |= (domain & EMPTY) | select(0u, PARTIAL | ROUGH, partial) | select(0u, ROUGH, is_rough & has(instruction, MAY_BE_ROUGH));
    return image;
}

// Reads a leaf, or makes the choices of an instruction.
fn begin(instruction: Instruction) {
    let at = instruction.reg;
    let first = register_at(at).first;
    let kind = instruction.kind;
    if (kind == CONSTANT) | (kind == SIDE) | (kind == CELL) {
        let own = side(select(0u, instruction.third, kind == SIDE));
        set_flat(at, select(select(instruction.numbers, own, kind == SIDE), table[cells + select(0u, instruction.third, kind == CELL)], kind == CELL));
    } else if kind == VARIABLE {
        let own = side(instruction.third);
        set_coefficient(first, 0u, own.z);
        set_coefficient(first + 1u, 0u, own.w);
        set_pair(field_of(at, RANGE), own.xy);
    } else if kind == TIME {
        let start = centred(now);
        let length = centred(step_length);
        set_coefficient(first, 0u, start.z);
        set_coefficient(first, 1u, length.z);
        set_pair(field_of(at, REMAINDER), vec2f(start.w, length.w));
    } else if HAS_BLENDS && kind == BLEND {
        choose_blend(instruction);
    } else if HAS_EXPANSIONS && kind == EXPAND {
        choose_expansion(instruction.third);
    }
}

// Finds the norms of a register, and what its own arithmetic has lost.
fn measure_result(instruction: Instruction, orders: u32) {
    let at = instruction.reg;
    measure(at, orders);
    var own = select(ZERO, scaled(total(at), 1.01 * E), instruction.kind == SUM);
    if (instruction.kind == PRODUCT) | (instruction.kind == QUOTIENT) {
        let is_quotient = instruction.kind == QUOTIENT;
        let first = select(instruction.a, at, is_quotient);
        own = truncation(first, instruction.b, instruction.numbers.x, orders, has(instruction, SECOND_MOVES));
        own = both(own, select(ZERO, scaled(total(instruction.a), 9.0 * E), is_quotient));
    }
    set_pair(field_of(at, OWN), own);
}

// Bounds the remainder of a register from those of its operands, and then its range.
fn bound(instruction: Instruction, is_start: bool) {
    let at = instruction.reg;
    let kind = instruction.kind;
    var image = select(ENTIRE, hull(now, plus(now, step_length)), kind == TIME);
    if has(instruction, RANGED) & (instruction.op.x != 0u) { image = image_of(instruction); }
    if kind == FLAT { set_flat(at, centred(image)); }
    if kind <= VARIABLE { return; }

    let a = remainder(instruction.a);
    let b = remainder(instruction.b);
    let own = pair(field_of(at, OWN));
    var size = both(both(a, b), own);
    if kind == PRODUCT {
        size = both(both(crossed(both(total(instruction.a), a), b), crossed(total(instruction.b), a)), own);
    } else if kind == QUOTIENT {
        // a/b - v = (a - v b)/b
        let excess = rounded_up(both(both(a, crossed(total(at), b)), own));
        size = scaled(excess, quotient_above(1.0, mignitude(range_of(instruction.b))));
    } else if kind == TIME {
        size = remainder(at);
    } else if HAS_BLENDS && kind == BLEND {
        size = remainder_of_blend(instruction, is_start);
    } else if HAS_EXPANSIONS && kind == CLOSE {
        size = both(a, remainder_of_expansion(instruction.third, is_start));
    }
    size = rounded_up(size);
    let own_hull = pair(field_of(at, HULL));
    if has(instruction, RANGED) & ((kind == QUOTIENT) | (kind == CLOSE)) {
        let distance = farthest(image, own_hull);
        if is_start { set_number(field_of(at, MISS), min(size.x, distance)); }
        let plain = rounded_up(sudden(distance, select(number(field_of(at, MISS)), distance, is_start)));
        size = select(size, plain, mean(plain) < mean(size));
    }
    // At one instant, an unbounded start leaves nothing for later.
    size.y = select(size.y, 0.0, is_start & (kind != TIME) & (size.x >= LIMIT));
    set_pair(field_of(at, REMAINDER), size);
    set_pair(field_of(at, RANGE), clamped(widened_by(own_hull, most(size)), image));
}

// Runs some instructions for one instant.
fn run_at_start(first: u32, end: u32) {
    is_bent = false;
    for (var at = first; at < end; at++) {
        let instruction = instruction_at(at);
        begin(instruction);
        if instruction.kind > TIME { expand(instruction, 0u); }
        if has(instruction, RANGED) {
            if !is_flat(instruction) { measure_result(instruction, 1u); }
            bound(instruction, true);
        }
    }
}
