// The forward stage of a sweep, as in src/eval/cpu/sweep.rs.

// `more` is a range that the step is known to keep, its variables, and whether its domain counts.
fn run(kind: u32, step: u32, a: u32, b: u32, more: vec4f) {
    if kind == REPORT {
        put_range(a, value(step));
        return;
    }
    domain = 0u;
    var result = more.xy;
    if kind == INPUT {
        result = side(a).xy;
    } else if is_branch(kind) {
        result = branch(value(kind - BRANCHES), value(a), value(b));
    } else if kind != CONSTANT {
        result = operate(kind, value(a), value(b));
    }
    set_range(step, VALUE, clamped(result, more.xy));
    let found = select(0u, domain, more.w > 0.0);
    flags |= found | select(0u, u32(more.z) << MARKS_FROM, found != 0u);
    work[word(step, CHANGED)] = found & PARTIAL;
}
