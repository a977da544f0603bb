// Functions that only rise or fall, as in src/interval/logistic.rs and src/interval/special/.

fn image_notnegative(v: vec2f) -> Image { let x = not_negative(v); return monotone(x, at(x.x), at(x.y)); }

fn logistic_at(x: f32) -> vec2f {
    let e = exp_at(-abs(x));
    return min(over(select(ONE, e, x < 0.0), plus(ONE, e)), ONE);
}

fn softplus_at(x: f32) -> vec2f {
    let e = exp_at(-abs(x));
    return plus(at(max(x, 0.0)), vec2f(log1p_at(e.x).x, log1p_at(e.y).y));
}

fn image_logistic(x: vec2f) -> Image { return monotone(x, logistic_at(x.x), logistic_at(x.y)); }
fn image_softplus(x: vec2f) -> Image { return monotone(x, softplus_at(x.x), softplus_at(x.y)); }

// The magnitude of the n-th derivative of erfcx, by its recurrence: upward below 0.9, and else downward.
fn erfcx_at(x: f32, order: i32) -> vec2f {
    let twice = times(TWO, at(x));
    var before = vec2f(1.1283789, 1.1283794);
    if x < 0.9 {
        let xx = square(at(x));
        var value = times(vec2f(exp_at(xx.x).x, exp_at(xx.y).y), erfc_at(x));
        for (var n = 1; n <= order; n++) {
            let next = minus(before, times(twice, value));
            before = times(whole(2 * n), value);
            value = next;
        }
        return max(value, ZERO);
    }
    var ratio = vec2f(0.0, BIG);
    let depth = sqrt(f32(2 * order)) + 8.0 / x;
    for (var n = order + 6 + i32(0.5 * depth * depth); n > 0; n--) {
        ratio = over(whole(2 * n), plus(twice, ratio));
        before = select(before, times(before, ratio), n <= order);
    }
    return over(before, plus(twice, ratio));
}

fn image_erfcx(x: vec2f, n: i32) -> Image { return monotone(x, erfcx_at(x.x, n), erfcx_at(x.y, n)); }

// The n-th derivative of I0, by its series. Once the terms halve, the rest is under twice its first term.
fn besseli_at(x: f32, order: i32) -> vec2f {
    let a = vec2f(min(abs(x), 45.0));
    var term = select(ONE, a, (order & 1) == 1);
    for (var j = 1; j <= (order + 1) / 2; j++) { term = over(times(term, whole(2 * j - 1)), whole(2 * j)); }
    var sum = ZERO;
    for (var k = order & 1; k < 12 + i32(1.8 * a.x); k += 2) {
        sum = plus(sum, term);
        term = times(term, over(times(square(a), whole(k + order + 1)), times(whole((k + 1) * (k + 2)), whole(k + order + 2))));
    }
    let value = plus(sum, vec2f(0.0, select(times(TWO, term).y, BIG, abs(x) > a.x)));
    return select(value, odd(x, value), (order & 1) == 1);
}

// An even derivative is least at zero.
fn image_besseli(x: vec2f, n: i32) -> Image {
    let ends = monotone(x, besseli_at(x.x, n), besseli_at(x.y, n));
    var least = ONE;
    for (var j = 1; j <= n / 2; j++) { least = over(times(least, whole(2 * j - 1)), whole(2 * j)); }
    return Image(x, ends.at_lo, ends.at_hi, select(ends.range, hull(ends.range, least), holds_zero(x) & ((n & 1) == 0)));
}

// A guess at W(x), for x from -1/e to 8, by Halley's method. It lies from -1 to 2, and may serve as an end.
fn lambert_guess(x: f32) -> f32 {
    let p = sqrt(max(2.0 + 5.4365637 * x, 0.0));
    var w = select(x / (1.0 + 0.6 * max(x, 0.0)), -1.0 + p * (1.0 + p * (p * 0.15 - 0.33333333)), x < -0.25);
    for (var round = 0; round < 3; round++) {
        let misfit = w - x * exp(-w);
        let slope = max(1.0 + w, 0.01);
        w = clamp(w - misfit / max(slope - 0.5 * misfit * (1.0 + slope) / slope, 0.005), -1.0, 2.0);
    }
    return up(w);
}

// For x from 0 to 8, W(x) lies between any w and x exp(-w).
fn lambert_of_small(x: vec2f) -> vec2f {
    let w = lambert_guess(x.y);
    return max(hull(vec2f(w), times(x, exp_at(-w))), ZERO);
}

// For u >= 2, W(exp(u)) lies between any w > 0 and u - log w.
fn lambert_of_exponential(u: vec2f) -> vec2f {
    let level = clamp(u.x, 2.0, 5e17);
    var w = level - log(level);
    for (var round = 0; round < 3; round++) { w = clamp(w + (level - w - log(w)) * (w / (1.0 + w)), 1.0, level); }
    return hull(vec2f(w), minus(u, log_at(w)));
}

// w exp(w) rises from -1 on. An end of the bracket that is not proved gives way to -1, or to x.
fn lambert_of_negative(x: f32) -> vec2f {
    let w = min(lambert_guess(x), x);
    let ends = clamp(around(w, -w * 48.0 * E / max(1.0 + w, 1e-3)), -ONE, vec2f(x));
    let proved = vec2<bool>(times(ends.xx, exp_at(ends.x)).y <= x, times(ends.yy, exp_at(ends.y)).x >= x);
    return select(vec2f(-1.0, x), ends, proved);
}

fn lambertw_at(x: f32) -> vec2f {
    if x < 0.0 { return lambert_of_negative(x); }
    if x < 8.0 { return lambert_of_small(vec2f(x)); }
    return lambert_of_exponential(log_at(x));
}

fn omega_at(u: f32) -> vec2f {
    if u < 2.0 { return lambert_of_small(exp_at(u)); }
    return lambert_of_exponential(at(u));
}

// -1/e lies between these.
const BRANCH = vec2f(-0.3678795, -0.3678794);

fn image_lambertw(v: vec2f) -> Image {
    note(v.y < BRANCH.x, v.x < BRANCH.y, false);
    let x = max(v, BRANCH.xx);
    return monotone(x, lambertw_at(x.x), lambertw_at(x.y));
}

fn image_omega(x: vec2f) -> Image { return monotone(x, omega_at(x.x), omega_at(x.y)); }
