// The backward stage of a sweep, as in src/eval/cpu/sweep.rs.

fn update(step: u32, narrowed: vec2f) {
    let old = value(step);
    if (old.x < narrowed.x) | (narrowed.y < old.y) {
        set_range(step, VALUE, clamped(narrowed, old));
        work[word(step, CHANGED)] = 1u;
    }
}

// A branch that misses the result is not taken. Then the other one is, and so lies in the result.
fn narrow_branch(test: u32, yes: u32, no: u32, result: vec2f) {
    let never_yes = (value(test).y < 0.0) | apart(value(yes), result);
    let never_no = (value(test).x >= 0.0) | apart(value(no), result);
    none |= never_yes & never_no;
    update(test, select(ENTIRE, ZERO, vec2<bool>(never_no, never_yes)));
    update(yes, select(ENTIRE, result, never_no));
    update(no, select(ENTIRE, result, never_yes));
}

fn run(kind: u32, step: u32, a: u32, b: u32, more: vec4f) {
    none = false;
    if kind == REPORT {
        put_range(a, value(step));
    } else if kind == INPUT {
        update(step, overlap(value(step), side(a).xy));
    } else if (work[word(step, CHANGED)] != 0u) & ((flags & (EMPTY | EXCLUDED)) == 0u) {
        if is_branch(kind) {
            narrow_branch(kind - BRANCHES, a, b, value(step));
        } else {
            let narrowed = operate(kind, value(a), value(b), value(step));
            update(a, narrowed.xy);
            update(b, narrowed.zw);
        }
    }
    flags |= select(0u, EXCLUDED, none);
}
