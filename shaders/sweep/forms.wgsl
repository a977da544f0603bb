// Chains the planes of the steps into the affine form of an output, as in src/eval/cpu/sweep.rs.
// The register `more.w`, which is no step's, holds the offset so far.

fn owe(step: u32, is_constant: bool, part: vec2f, blame: f32) -> vec2f {
    set_range(step, FACTOR, plus(range_of(step, FACTOR), part));
    set_number(step, BLAME, min(number(step, BLAME) + blame, BIG));
    return select(ZERO, times(part, value(step)), is_constant);
}

// `more` says which operands are constants, and whether there is a second one.
fn run(kind: u32, step: u32, a: u32, b: u32, more: vec4f) {
    let total = u32(more.w);
    var offset = range_of(total, VALUE);
    let factor = range_of(step, FACTOR);
    let blame = number(step, BLAME);
    if kind == CONSTANT {
        // Clears a step, and starts a form at its output.
        set_range(step, FACTOR, vec2f(f32(a)));
        set_number(step, BLAME, 0.0);
        offset = select(ZERO, value(step), more.x > 0.0);
    } else if kind == INPUT {
        let slope = select(0.0, up(0.5 * factor.x + 0.5 * factor.y), magnitude(factor) < 0.25 * BIG);
        let rest = times(minus(factor, vec2f(slope)), value(step));
        offset = plus(offset, rest);
        put(a, slope);
        put(a + 1u, blame + rest.y - rest.x);
    } else if kind == REPORT {
        put_range(a, offset);
    } else {
        let own = times(factor, range_of(step, OFFSET));
        let all = blame + own.y - own.x;
        var share = number(step, SHARE);
        if is_branch(kind) {
            let test = value(kind - BRANCHES);
            share = select(select(0.5, 0.0, test.y < 0.0), 1.0, test.x >= 0.0);
            owe(kind - BRANCHES, false, ZERO, select(0.0, all, holds_zero(test)));
        }
        offset = plus(plus(offset, own), owe(a, more.x > 0.0, times(factor, range_of(step, BY_X)), all * share));
        if more.z > 0.0 {
            offset = plus(offset, owe(b, more.y > 0.0, times(factor, range_of(step, BY_Y)), all - all * share));
        }
    }
    set_range(total, VALUE, offset);
}
