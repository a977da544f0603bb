// log|gamma| and its derivatives, as in src/interval/special/gamma.rs.

fn log_of(x: vec2f) -> vec2f { return vec2f(log_at(x.x).x, log_at(x.y).y); }
fn exp_of(x: vec2f) -> vec2f { return vec2f(exp_at(x.x).x, exp_at(x.y).y); }

// x^n, for x >= 0.
fn power_of(x: vec2f, n: i32) -> vec2f {
    var result = ONE;
    for (var k = 0; k < n; k++) { result = times(result, x); }
    return result;
}

// The signed distance from the nearest whole number, which is exact.
fn off_whole(x: f32) -> f32 { return x - round(x); }

// Stirling's series at y = x + 4 or beyond: 1/(12 y) - 1/(360 y^3) + 1/(1260 y^5), less up to 1/(1680 y^7).
// A negative x is reflected.
fn loggamma_at(x: f32) -> vec2f {
    var y = at(abs(x));
    var divisor = ONE;
    for (var k = 0; k < select(0, 4, abs(x) < 4.0); k++) {
        divisor = times(divisor, y);
        y = plus(y, ONE);
    }
    let z = over(ONE, square(y));
    let inner = minus(vec2f(7.9365e-4, 7.9366e-4), times(z, vec2f(0.0, 6e-4)));
    let series = over(minus(vec2f(0.08333332, 0.08333335), times(z, minus(vec2f(2.77777e-3, 2.77779e-3), times(z, inner)))), y);
    let lead = times(minus(y, vec2f(0.5)), minus(log_of(y), ONE));
    let positive = minus(plus(lead, plus(series, vec2f(0.4189384, 0.4189386))), log_of(divisor));
    if x >= 0.0 { return positive; }
    let angle = times(PI, vec2f(abs(off_whole(x))));
    let sine = vec2f(max(sin_cos_at(angle.x).x, 0.0), select(sin_cos_at(angle.y).y, 1.0, angle.y > 1.57));
    return minus(negative(positive), log_of(over(times(sine, at(-x)), PI)));
}

// Z(n, x) for x >= 0, by the formula of Euler and Maclaurin. The term of B(6) bounds its rest.
fn zeta_of_positive(x: vec2f, n: i32) -> vec2f {
    var y = x;
    var sum = ZERO;
    for (var k = 0; k < select(0, 8 + n, x.x < f32(8 + n)); k++) {
        sum = plus(sum, over(ONE, power_of(y, n + 1)));
        y = plus(y, ONE);
    }
    let inverse = over(ONE, y);
    let z = square(inverse);
    let power = power_of(inverse, n);
    let third = minus(ONE, times(times(z, whole((n + 4) * (n + 5))), vec2f(0.0, 0.0239)));
    let second = minus(ONE, times(over(times(z, whole((n + 2) * (n + 3))), whole(60)), third));
    let series = plus(times(inverse, vec2f(0.5)), times(over(times(z, whole(n + 1)), whole(12)), second));
    return plus(plus(sum, times(power, series)), select(over(power, whole(n)), negative(log_of(y)), n == 0));
}

// At a pole it is the limit from the left if it `is_upper_end`, and else from the right.
fn zeta_at(x: f32, n: i32, is_upper_end: bool) -> vec2f {
    let offset = select(off_whole(x), x, x > 0.0);
    let is_even = (n & 1) == 0;
    let turns = is_even & ((offset < 0.0) | ((offset == 0.0) & is_upper_end));
    if offset == 0.0 { return select(at(BIG), at(-BIG), turns); }
    // The sum over all whole k has two halves, and exceeds Z(n, x) by a third sum.
    var sum = ZERO;
    for (var part = 0; part < select(3, 1, x > 0.0); part++) {
        let start = select(minus(ONE, at(select(x, abs(offset), part == 1))), at(abs(offset)), part == 0);
        let value = zeta_of_positive(start, n);
        sum = plus(sum, select(value, negative(value), select(turns != (is_even & (part == 1)), !is_even, part == 2)));
    }
    return sum;
}

fn is_pole(x: f32) -> bool { return (x <= 0.0) & (x == floor(x)); }

// Notes the poles in x. Whether one lies inside it, or is all of it.
fn meets_pole(x: vec2f) -> bool {
    let is_only = (x.x == x.y) & is_pole(x.x);
    let is_inside = (x.x < 0.0) & ((x.x < -8e6) | (x.y > floor(x.x) + 1.0));
    note(is_only, is_inside | is_pole(x.x) | is_pole(x.y), false);
    return is_only | is_inside;
}

fn unknown(x: vec2f) -> Image { return Image(x, ENTIRE, ENTIRE, ENTIRE); }

// Lowers a range between two poles, of a convex function whose second derivative is `factor` Z(n, x). At a
// distance r from the poles, Z(n, x) is under 2.5/r^(n + 1).
fn between_poles(ends: Image, factor: i32, n: i32) -> Image {
    let x = ends.argument;
    let nearest = vec2f(min(abs(off_whole(x.x)), abs(off_whole(x.y))));
    let gap = over(times(square(minus(at(x.y), at(x.x))), vec2f(0.32 * f32(factor))), power_of(nearest, n + 1));
    return Image(x, ends.at_lo, ends.at_hi, minus(ends.range, vec2f(0.0, select(0.0, gap.y, x.x < 0.0))));
}

fn image_zeta(x: vec2f, n: i32) -> Image {
    if meets_pole(x) { return unknown(x); }
    let ends = monotone(x, zeta_at(x.x, n, false), zeta_at(x.y, n, true));
    if (n & 1) == 0 { return ends; }
    return Image(x, ends.at_lo, ends.at_hi, max(between_poles(ends, (n + 1) * (n + 2), n + 2).range, ZERO));
}

// Over the positive numbers it turns at 1.4616321, where it is -0.12148629.
fn image_loggamma(x: vec2f) -> Image {
    if meets_pole(x) { return unknown(x); }
    let image = between_poles(monotone(x, loggamma_at(x.x), loggamma_at(x.y)), 1, 1);
    let turns = (x.x <= 1.461633) & (x.y >= 1.461631);
    return Image(x, image.at_lo, image.at_hi, vec2f(select(image.range.x, -0.1214864, turns), image.range.y));
}

fn image_gamma(x: vec2f) -> Image {
    if meets_pole(x) { return unknown(x); }
    let log = image_loggamma(x);
    let sign = select(1.0, -1.0, (i32(floor(min(x.x, 0.0))) & 1) == 1);
    return Image(x, odd(sign, exp_of(log.at_lo)), odd(sign, exp_of(log.at_hi)), odd(sign, exp_of(log.range)));
}
