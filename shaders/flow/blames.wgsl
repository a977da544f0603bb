// Guesses at each variable's share in the errors, as in src/eval/cpu/flow/blames.rs.

fn blame(reg: u32, j: u32) -> f32 { return number(field_of(reg, BLAMES + j)); }
fn set_blame(reg: u32, j: u32, x: f32) { set_number(field_of(reg, BLAMES + j), min(x, LARGEST)); }

fn all_blame(reg: u32) -> f32 {
    var all = 0.0;
    for (var j = 0u; j < VARIABLES; j++) { all += blame(reg, j); }
    return all;
}

// Blames a new error on the variables that move an operand, or that have blurred it.
fn share_blame(at: u32, operand: u32, error: f32, is_step: bool) {
    let reg = register_at(operand);
    let order = u32(is_step & reg.moves);
    let slopes = sum_of_magnitudes(reg.ends[0], reg.ends[1], 0u) + sum_of_magnitudes(reg.ends[0], reg.ends[1], order);
    let factor = ratio(error, all_blame(operand) + slopes);
    for (var j = 0u; j < VARIABLES; j++) { set_blame(at, j, blame(at, j) + blame(operand, j) * factor); }
    for (var slot = reg.ends[0]; slot < reg.ends[1]; slot++) {
        let j = variable_of(slot);
        set_blame(at, j, blame(at, j) + (abs(coefficient(slot, 0u)) + abs(coefficient(slot, order))) * factor);
    }
}

// Follows the blames through some instructions that have just run.
fn trace_blames(first: u32, end: u32, is_step: bool) {
    for (var place = first; place < end; place++) {
        let instruction = instruction_at(place);
        let at = instruction.reg;
        let kind = instruction.kind;
        let sizes = vec2f(total(instruction.a).x, total(instruction.b).x);
        var factors = vec2f(1.0, f32(kind != CLOSE));
        var blamed = vec2u(instruction.a, instruction.b);
        if kind == PRODUCT {
            factors = sizes.yx;
        } else if kind == QUOTIENT {
            factors = vec2f(ratio(1.0, sizes.y), ratio(total(at).x, sizes.y));
            blamed = vec2u(instruction.b, at);
        } else if kind == BLEND {
            factors = vec2f(number(field_of(at, WEIGHT)), 1.0 - number(field_of(at, WEIGHT)));
            blamed = vec2u(instruction.third);
        } else if HAS_EXPANSIONS && kind == CLOSE {
            blamed = expansion_at(instruction.third).operands;
        }
        for (var j = 0u; j < select(0u, VARIABLES, kind > TIME); j++) {
            set_blame(at, j, blame(instruction.a, j) * factors.x + blame(instruction.b, j) * factors.y);
        }
        let error = mean(pair(field_of(at, select(OWN, REMAINDER, (kind == QUOTIENT) | (kind == CLOSE)))));
        for (var operand = 0u; operand < select(0u, 2u, kind > SUM); operand++) {
            share_blame(at, blamed[operand], 0.5 * error, is_step);
        }
    }
}

// The next state `k` has a share of the blames of the present one, and a multiple of those of a register.
fn set_next_blames(k: u32, kept: f32, reg: u32, factor: f32) {
    for (var j = 0u; j < VARIABLES; j++) {
        set_number(of_state(k, NEXT_BLAMES + j), min(blame(k, j) * kept + blame(reg, j) * factor, LARGEST));
    }
}

// Takes on the blames of the next state `k`, which then sum to the radius of its errors.
fn advance_blames(k: u32, radius: f32) {
    for (var j = 0u; j < VARIABLES; j++) { set_blame(k, j, number(of_state(k, NEXT_BLAMES + j))); }
    let factor = ratio(radius, all_blame(k));
    for (var j = 0u; j < VARIABLES; j++) { set_blame(k, j, blame(k, j) * factor); }
}

// Adds those of a register to the blames of the box, so that they sum to `weight`.
fn count_blames(reg: u32, weight: f32) {
    let factor = ratio(min(weight, 1.0), all_blame(reg));
    for (var j = 0u; j < VARIABLES; j++) {
        set_number(BOX_BLAMES_AT + j, number(BOX_BLAMES_AT + j) + blame(reg, j) * factor);
    }
}
