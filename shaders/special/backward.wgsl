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

fn before_notnegative(x: vec2f, y: vec2f) -> vec2f { return overlap(x, max(y, ZERO)); }
fn before_logistic(x: vec2f, y: vec2f) -> vec2f { return overlap(x, minus(logarithm(y), image_log1p(negative(y)).range)); }
fn before_softplus(x: vec2f, y: vec2f) -> vec2f { return overlap(x, plus(y, logarithm(negative(image_expm1(negative(y)).range)))); }
fn before_omega(x: vec2f, y: vec2f) -> vec2f { return overlap(x, plus(max(y, ZERO), logarithm(y))); }

fn before_lambertw(x: vec2f, y: vec2f) -> vec2f {
    let w = max(y, -ONE);
    return overlap(x, vec2f(times(at(w.x), exp_at(w.x)).x, times(at(w.y), exp_at(w.y)).y));
}

// The mean value theorem, from each end, for a function that is smooth between them. One that is not
// has an unbounded range.
fn from_ends(image: Image, slope: vec2f, y: vec2f) -> vec2f {
    let x = image.argument;
    if max(magnitude(x), magnitude(image.range)) >= 0.25 * BIG { return x; }
    let first = overlap(x, plus(x.xx, solving(minus(x, x.xx), slope, minus(y, image.at_lo))));
    return overlap(first, plus(x.yy, solving(minus(first, x.yy), slope, minus(y, image.at_hi))));
}

fn before_erfcx(x: vec2f, y: vec2f, n: i32) -> vec2f { return from_ends(image_erfcx(x, n), negative(image_erfcx(x, n + 1).range), y); }
fn before_besseli(x: vec2f, y: vec2f, n: i32) -> vec2f { return from_ends(image_besseli(x, n), image_besseli(x, n + 1).range, y); }
fn before_besselj(x: vec2f, y: vec2f, n: i32) -> vec2f { return from_ends(image_besselj(x, n), image_besselj(x, n + 1).range, y); }
fn before_sinc(x: vec2f, y: vec2f, n: i32) -> vec2f { return from_ends(image_sinc(x, n), image_sinc(x, n + 1).range, y); }
fn before_loggamma(x: vec2f, y: vec2f) -> vec2f { return from_ends(image_loggamma(x), negative(image_zeta(x, 0).range), y); }

fn before_zeta(x: vec2f, y: vec2f, n: i32) -> vec2f {
    return from_ends(image_zeta(x, n), times(whole(-n - 1), image_zeta(x, n + 1).range), y);
}

fn before_gamma(x: vec2f, y: vec2f) -> vec2f {
    let image = image_gamma(x);
    return from_ends(image, times(image.range, negative(image_zeta(x, 0).range)), y);
}
