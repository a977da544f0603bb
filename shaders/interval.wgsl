// Intervals as vec2f(lower, upper), the four operations, and the domain of a formula.

const ENTIRE = vec2f(-BIG, BIG);
const ZERO = vec2f(0.0);
const ONE = vec2f(1.0);
const TWO = vec2f(2.0);
// Wide enough for a literal that rounds either way.
const PI = vec2f(3.1415922, 3.1415932);

// Some operation is undefined everywhere; may be undefined somewhere; may not be smooth.
const EMPTY = 1u;
const PARTIAL = 2u;
const ROUGH = 4u;
var<private> domain = 0u;

fn note(empty: bool, partial: bool, rough: bool) {
    domain |= select(0u, EMPTY | PARTIAL | ROUGH, empty) | select(0u, PARTIAL | ROUGH, partial) | select(0u, ROUGH, rough);
}

fn magnitude(x: vec2f) -> f32 { return max(x.y, -x.x); }
fn mignitude(x: vec2f) -> f32 { return max(max(x.x, -x.y), 0.0); }
fn holds_zero(x: vec2f) -> bool { return (x.x <= 0.0) & (x.y >= 0.0); }
fn hull(x: vec2f, y: vec2f) -> vec2f { return vec2f(min(x.x, y.x), max(x.y, y.y)); }
fn meet(x: vec2f, y: vec2f) -> vec2f { return vec2f(max(x.x, y.x), min(x.y, y.y)); }
fn around(centre: f32, radius: f32) -> vec2f { return vec2f(down(add(centre, -radius)), up(add(centre, radius))); }

// Each end moved into `bounds`: the intersection, if there is one.
fn clamped(x: vec2f, bounds: vec2f) -> vec2f { return min(max(x, bounds.xx), bounds.yy); }

// An end as an interval: itself, or all beyond 2^59 if it is unbounded.
fn at(x: f32) -> vec2f { return vec2f(min(x, 5.7e17), max(x, -5.7e17)); }

fn negative(x: vec2f) -> vec2f { return -x.yx; }
fn plus(x: vec2f, y: vec2f) -> vec2f { return vec2f(-add_up(-x.x, -y.x), add_up(x.y, y.y)); }
fn minus(x: vec2f, y: vec2f) -> vec2f { return plus(x, negative(y)); }

// A product of ends. An unbounded end stays so, unless the other is zero.
fn corner(a: f32, b: f32) -> f32 {
    let product = mul(a, b);
    return select(product, sign(product) * BIG, max(abs(a), abs(b)) >= LIMIT);
}

fn times(x: vec2f, y: vec2f) -> vec2f {
    let p = vec4f(corner(x.x, y.x), corner(x.x, y.y), corner(x.y, y.x), corner(x.y, y.y));
    return vec2f(down(min(min(p.x, p.y), min(p.z, p.w))), up(max(max(p.x, p.y), max(p.z, p.w))));
}

fn square(x: vec2f) -> vec2f {
    let near = mignitude(x);
    let far = magnitude(x);
    return vec2f(down(mul(near, near)), up(mul(far, far)));
}

// The largest a/b for b from `near` to `far`, both at least zero.
fn largest_quotient(a: f32, near: f32, far: f32) -> f32 {
    let b = select(far, near, a > 0.0);
    let unbounded = (a >= LIMIT) | ((a > 0.0) & (near == 0.0));
    return select(select(div_up(a, max(b, 0.5 * TINY)), 0.0, (a <= 0.0) & (far >= LIMIT)), BIG, unbounded);
}

// {x/y : y != 0}, as one interval.
fn over(top: vec2f, bottom: vec2f) -> vec2f {
    let flip = bottom.y <= 0.0;
    let x = select(top, negative(top), flip);
    let y = select(bottom, negative(bottom), flip);
    let quotient = vec2f(-largest_quotient(-x.x, y.x, y.y), largest_quotient(x.y, y.x, y.y));
    return select(quotient, ENTIRE, (y.y == 0.0) | ((y.x < 0.0) & (magnitude(x) > 0.0)));
}

fn divided(x: vec2f, y: vec2f) -> vec2f {
    note(magnitude(y) == 0.0, holds_zero(y), false);
    return over(x, y);
}

fn minimum(x: vec2f, y: vec2f) -> vec2f {
    note(false, false, (x.x <= y.y) & (y.x <= x.y));
    return min(x, y);
}

fn maximum(x: vec2f, y: vec2f) -> vec2f { return negative(minimum(negative(x), negative(y))); }
