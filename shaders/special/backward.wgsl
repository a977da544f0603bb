// The functions in this folder, run backward.

fn huber_inverse(y: f32) -> vec2f {
    let a = at(abs(y));
    return odd(y, select(times(plus(square(a), ONE), vec2f(0.5)), a, a.y <= 1.0));
}

fn cauchy_inverse(y: f32) -> vec2f { return odd(y, root_of(image_expm1(square(at(abs(y)))).range)); }

fn deviance_inverse(y: f32) -> vec2f {
    let a = at(abs(y));
    let level = plus(ONE, times(square(a), vec2f(0.5)));
    if y < 0.0 { return exponential(minus(vec2f(max(minus(ONE, a).x, 0.0), exp_at(y).y), level)); }
    return plus(level, logarithm(vec2f(plus(ONE, a).x, plus(level, a).y)));
}

fn before_huberroot(x: vec2f, y: vec2f) -> vec2f { return overlap(x, vec2f(huber_inverse(y.x).x, huber_inverse(y.y).y)); }
fn before_cauchyroot(x: vec2f, y: vec2f) -> vec2f { return overlap(x, vec2f(cauchy_inverse(y.x).x, cauchy_inverse(y.y).y)); }
fn before_devianceroot(x: vec2f, y: vec2f) -> vec2f { return overlap(x, vec2f(deviance_inverse(y.x).x, deviance_inverse(y.y).y)); }
fn before_logratio(x: vec2f, y: vec2f, a: i32, b: i32) -> vec2f { return x; }
