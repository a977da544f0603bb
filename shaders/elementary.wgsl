// Elementary functions at an end of an interval; at an unbounded end, their limit.
//
// A bound on the rounding of a polynomial counts every operation against the sum of the
// magnitudes of its terms, so it holds in any order. It includes 1 E for each literal.

fn horner(x: f32, c: vec4f, rest: f32) -> f32 {
    return mad(mad(mad(mad(rest, x, c.w), x, c.z), x, c.y), x, c.x);
}

fn within(value: f32, units: f32) -> vec2f { return around(value, mul(abs(value), units * E)); }

// An odd function at x, from its value at |x|.
fn odd(x: f32, at_magnitude: vec2f) -> vec2f { return select(at_magnitude, negative(at_magnitude), x < 0.0); }

// expm1(r)/r for |r| <= 0.35: cut after r^6 (0.2 E), and rounded by under 12 E.
fn expm1_ratio(r: f32) -> f32 {
    let rest = mad(mad(1.0 / 5040.0, r, 1.0 / 720.0), r, 1.0 / 120.0);
    return seal(horner(r, vec4f(1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0), rest));
}

// exp(x) = 2^k (1 + r q(r)) with r = x - k ln 2. k*0.6875 is exact, so r errs by under 3 E. With
// |r q| <= 0.42 of the result, q adds under 7 E and the last steps 3 E: 16 E covers it.
// Beyond 42 the result saturates.
fn exp_at(x: f32) -> vec2f {
    let t = clamp(x, -42.0, 42.0);
    let k = floor(mad(t, 1.442695, 0.5));
    let r = seal(mad(k, -0.00564718056, seal(mad(k, -0.6875, t))));
    return within(mul(seal(mad(r, expm1_ratio(r), 1.0)), bitcast<f32>(u32(i32(k) + 127) << 23u)), 16.0);
}

fn expm1_at(x: f32) -> vec2f {
    let r = clamp(x, -0.35, 0.35);
    return select(minus(exp_at(x), ONE), within(mul(r, expm1_ratio(r)), 18.0), r == x);
}

// 2 atanh(a/b) for |a/b| <= 0.172, cut after the ninth power (0.1 E). With 2 E of error in a and
// in b, the quotient has 8 E and the result under 18 E.
fn twice_atanh(a: f32, b: f32) -> f32 {
    let s = seal(div(seal(a), seal(b)));
    return mul(s, horner(mul(s, s), vec4f(2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0), 2.0 / 9.0));
}

// log(2^k m) = k ln 2 + 2 atanh((m - 1)/(m + 1))
fn log_at(x: f32) -> vec2f {
    let bits = bitcast<u32>(max(x, TINY));
    let k = i32(bits - 0x3f3504f3u) >> 23u;
    let m = bitcast<f32>(bits - (u32(k) << 23u));
    let small = twice_atanh(add(m, -1.0), add(m, 1.0));
    let large = mul(f32(k), 0.693147181);
    let log = around(add(large, small), mad(abs(small), 28.0 * E, mul(abs(large), 8.0 * E)));
    return vec2f(select(log.x, -BIG, x <= 0.0), select(log.y, BIG, x >= LIMIT));
}

// log(1 + x) = 2 atanh(x/(2 + x)) near zero.
fn log1p_at(x: f32) -> vec2f {
    let r = clamp(x, -0.25, 0.25);
    let sum = plus(ONE, at(x));
    return select(vec2f(log_at(sum.x).x, log_at(sum.y).y), within(twice_atanh(r, add(2.0, r)), 20.0), r == x);
}

// sqrt x = x/sqrt x, which errs by under 3 E.
fn sqrt_at(x: f32) -> vec2f {
    let root = within(mul(x, inverse_root(max(x, 0.5 * TINY))), 4.0);
    return vec2f(root.x, select(root.y, BIG, x >= LIMIT));
}

fn cbrt_at(x: f32) -> vec2f {
    let third = over(log_at(abs(x)), vec2f(3.0));
    return odd(x, select(vec2f(exp_at(third.x).x, exp_at(third.y).y), ZERO, x == 0.0));
}

// x^n by repeated squaring.
fn power_at(x: f32, n: u32) -> vec2f {
    var result = ONE;
    var base = at(abs(x));
    for (var rest = n; rest > 0u; rest >>= 1u) {
        result = select(result, times(result, base), (rest & 1u) == 1u);
        base = square(base);
    }
    return select(result, odd(x, result), (n & 1u) == 1u);
}

// e/(e + c) = 1/(1 + c/e), for e >= 0.
fn saturation(e: vec2f, c: vec2f) -> vec2f {
    return select(over(ONE, plus(ONE, over(c, max(e, ZERO)))), ZERO, e.y == 0.0);
}

// sinh x = (e + e/(e + 1))/2 with e = expm1 x.
fn sinh_at(x: f32) -> vec2f {
    let e = expm1_at(abs(x));
    return odd(x, times(plus(e, saturation(e, ONE)), vec2f(0.5)));
}

fn cosh_at(x: f32) -> vec2f {
    let e = exp_at(abs(x));
    return max(times(plus(e, over(ONE, e)), vec2f(0.5)), ONE);
}

// tanh x = e/(e + 2) with e = expm1 2x.
fn tanh_at(x: f32) -> vec2f { return odd(x, min(saturation(expm1_at(2.0 * abs(x)), TWO), ONE)); }

// The sine (xy) and cosine (zw). Up to 1e5, r = x - k pi/2 stays within 0.81, k*1.5703125 is
// exact, and r errs by under E (4 |r| + 0.002 |k|). That is under 5 E of the result plus the
// second term. The series are cut after r^9 and r^10 (0.1 E), and round by under 15 E.
fn sin_cos_at(x: f32) -> vec4f {
    let t = clamp(x, -1e5, 1e5);
    let k = floor(mad(t, 0.63661977, 0.5));
    let r = seal(mad(k, -4.83826795e-4, seal(mad(k, -1.5703125, t))));
    let z = -mul(r, r);
    let s = mul(r, horner(z, vec4f(1.0, 1.0 / 6.0, 1.0 / 120.0, 1.0 / 5040.0), 1.0 / 362880.0));
    let c = horner(z, vec4f(1.0, 0.5, 1.0 / 24.0, 1.0 / 720.0), mad(z, 1.0 / 3628800.0, 1.0 / 40320.0));
    let turned = select(vec2f(s, c), vec2f(c, -s), (i32(k) & 1) == 1);
    let pair = select(turned, -turned, (i32(k) & 2) == 2);
    let slack = mul(abs(k), 0.003 * E);
    let both = vec4f(around(pair.x, mad(abs(pair.x), 24.0 * E, slack)), around(pair.y, mad(abs(pair.y), 24.0 * E, slack)));
    return select(vec4f(-1.0, 1.0, -1.0, 1.0), clamp(both, vec4f(-1.0), vec4f(1.0)), t == x);
}

// Folds |x| to |t| <= 0.4143 by atan x = pi/2 + atan(-1/x) = pi/4 + atan((x - 1)/(x + 1)).
// t errs by 8 E, and the series, cut after t^15 (0.4 E), by 14 E more. The series is at most
// 1.01 times the result, and the offset twice: 32 E covers it.
fn atan_at(x: f32) -> vec2f {
    let a = abs(x);
    let fold = select(select(vec3f(a, 1.0, 0.0), vec3f(add(a, -1.0), add(a, 1.0), 0.78539816), a > 0.4142), vec3f(-1.0, a, 1.57079633), a > 2.4142);
    let t = seal(div(seal(fold.x), seal(fold.y)));
    let z = -mul(t, t);
    let rest = horner(z, vec4f(1.0 / 9.0, 1.0 / 11.0, 1.0 / 13.0, 1.0 / 15.0), 0.0);
    return odd(x, within(mad(t, horner(z, vec4f(1.0, 1.0 / 3.0, 1.0 / 5.0, 1.0 / 7.0), rest), fold.z), 32.0));
}

fn root_of(x: vec2f) -> vec2f { return vec2f(sqrt_at(max(x.x, 0.0)).x, sqrt_at(max(x.y, 0.0)).y); }

// asinh x = log1p(x + x^2/(1 + sqrt(1 + x^2))). Beyond 4096, it exceeds log x + ln 2 by under 1.5e-8.
fn asinh_at(x: f32) -> vec2f {
    let a = abs(x);
    let t = vec2f(min(a, 4096.0));
    let excess = plus(t, over(square(t), plus(ONE, root_of(plus(ONE, square(t))))));
    let near = vec2f(log1p_at(excess.x).x, log1p_at(excess.y).y);
    return odd(x, select(plus(log_at(a), vec2f(0.693147, 0.6931474)), near, a <= 4096.0));
}

// atan(a/sqrt b) for a, b >= 0 that are not both zero.
fn atan_over_root(a: vec2f, b: vec2f) -> vec2f {
    let ratio = select(over(a, root_of(b)), at(BIG), b.y == 0.0);
    return vec2f(atan_at(ratio.x).x, atan_at(ratio.y).y);
}

fn asin_at(x: f32) -> vec2f {
    let a = vec2f(abs(x));
    return odd(x, atan_over_root(a, times(minus(ONE, a), plus(ONE, a))));
}

fn acos_at(x: f32) -> vec2f { return times(TWO, atan_over_root(root_of(minus(ONE, vec2f(x))), plus(ONE, vec2f(x)))); }

// 2/sqrt(pi) exp(-x^2), the derivative of erf.
fn bell(x: vec2f) -> vec2f {
    let xx = square(x);
    return times(vec2f(exp_at(-xx.y).x, exp_at(-xx.x).y), vec2f(1.1283789, 1.1283794));
}

// erf |x| (xy) and erfc |x| (zw).
//
// Below 0.9, erf x = bell(x) x (1 + z/3 (1 + z/5 (...))) with z = 2 x^2; the bracket that is left
// out lies in [1, 2]. From there on, erfc x = bell(x)/2/(x + (1/2)/(x + (2/2)/(x + ...))); the
// part that is left out is at least x.
fn erf_erfc_at(x: f32) -> vec4f {
    let a = at(abs(x));
    let near = a.y < 0.9;
    let z = times(TWO, square(a));
    var sum = select(vec2f(a.x, BIG), vec2f(1.0, 2.0), near);
    for (var n = select(40, 10, near); n > 0; n--) {
        let quotient = over(select(vec2f(0.5 * f32(n)), times(z, sum), near), select(sum, vec2f(f32(2 * n + 1)), near));
        sum = plus(select(a, ONE, near), quotient);
    }
    let value = times(bell(a), select(over(vec2f(0.5), sum), times(a, sum), near));
    let rest = minus(ONE, value);
    return select(vec4f(rest, value), vec4f(value, rest), near);
}

// For x >= 4, erfc x = 2/sqrt(pi) exp(-x^2)/2/t, with t from the fraction above.
fn logerfc_at(x: f32) -> vec2f {
    let a = at(max(x, 4.0));
    var tail = vec2f(a.x, BIG);
    for (var n = 8; n > 0; n--) { tail = plus(a, over(vec2f(0.5 * f32(n)), tail)); }
    let value = select(erfc_at(x), over(vec2f(0.5641894, 0.5641897), tail), x >= 4.0);
    return minus(vec2f(log_at(value.x).x, log_at(value.y).y), select(vec2f(0.0), square(a), x >= 4.0));
}

fn erf_at(x: f32) -> vec2f { return odd(x, erf_erfc_at(x).xy); }

fn erfc_at(x: f32) -> vec2f {
    let both = erf_erfc_at(x);
    return select(both.zw, plus(ONE, both.xy), x < 0.0);
}
