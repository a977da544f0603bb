// Intersections and linear equations, as in src/interval/inverse.rs.

// Whether the current step has no operands that give its result.
var<private> none = false;

fn apart(x: vec2f, y: vec2f) -> bool { return (y.y < x.x) | (x.y < y.x); }

fn overlap(x: vec2f, y: vec2f) -> vec2f {
    none |= apart(x, y);
    return clamped(y, x);
}

// The hull of what lies in either part, leaving out a part that is `missing`.
fn either(x: vec2f, a: vec2f, b: vec2f, missing: vec2<bool>) -> vec2f {
    let no_a = missing.x | apart(x, a);
    let no_b = missing.y | apart(x, b);
    none |= no_a & no_b;
    return clamped(select(select(hull(a, b), a, no_b), b, no_a), x);
}

fn either_sign(x: vec2f, size: vec2f) -> vec2f { return either(x, size, negative(size), vec2<bool>(false)); }

fn solving(x: vec2f, factor: vec2f, product: vec2f) -> vec2f {
    let anything = holds_zero(factor) & holds_zero(product);
    let below = select(over(product, min(factor, ZERO)), x, anything);
    return either(x, below, over(product, max(factor, ZERO)), vec2<bool>((factor.x >= 0.0) & !anything, factor.y <= 0.0));
}
