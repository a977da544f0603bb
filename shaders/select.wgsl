// A branch, as in src/interval/select.rs: `yes` where the test is not negative, and else `no`.

fn branch(test: vec2f, yes: vec2f, no: vec2f) -> vec2f {
    note(false, false, holds_zero(test));
    return select(select(hull(yes, no), no, test.y < 0.0), yes, test.x >= 0.0);
}
