// The roots of losses, as in src/interval/loss.rs, and the ratios of src/interval/special/log_ratio.rs.

fn huberroot_at(x: f32) -> vec2f {
    let a = at(abs(x));
    return odd(x, select(root_of(minus(plus(a, a), ONE)), a, a.y <= 1.0));
}

fn cauchyroot_at(x: f32) -> vec2f {
    let a = at(abs(x));
    let z = square(a);
    return odd(x, select(root_of(vec2f(log1p_at(z.x).x, log1p_at(z.y).y)), vec2f(down(a.x), a.y), a.y < 1e-4));
}

// From 1/2 to 2, w is exact and q errs by 6 E. The series is cut after s^14 (0.1 E), what is taken
// from 1 is under 0.16 and errs by under 40 E, and so the radicand errs by under 20 E.
fn devianceroot_at(t: f32) -> vec2f {
    let near = clamp(t, 0.5, 2.0);
    let w = add(near, -1.0);
    let q = seal(div(1.0, seal(add(near, 1.0))));
    let s = seal(mul(w, q));
    let z = mul(s, s);
    let series = horner(z, vec4f(1.0 / 3.0, 0.2, 1.0 / 7.0, 1.0 / 9.0), horner(z, vec4f(1.0 / 11.0, 1.0 / 13.0, 1.0 / 15.0, 1.0 / 17.0), 0.0));
    let ratio = within(mul(2.0 * q, seal(add(1.0, -mul(mul(2.0 * s, q), series)))), 24.0);
    let half = minus(minus(at(t), ONE), log_at(min(t, 5.7e17)));
    let root = root_of(select(plus(half, half), ratio, near == t));
    return times(root, select(vec2f(sign(w)), minus(vec2f(near), ONE), near == t));
}

fn image_huberroot(x: vec2f) -> Image {
    note(false, false, (mignitude(x) <= 1.0) & (magnitude(x) >= 1.0));
    return monotone(x, huberroot_at(x.x), huberroot_at(x.y));
}

fn image_cauchyroot(x: vec2f) -> Image { return monotone(x, cauchyroot_at(x.x), cauchyroot_at(x.y)); }
fn image_devianceroot(v: vec2f) -> Image { let x = beyond(v, 0.0); return monotone(x, devianceroot_at(x.x), devianceroot_at(x.y)); }

fn whole(n: i32) -> vec2f { return vec2f(f32(n)); }

fn logratio_at(t: f32, a: i32, b: i32) -> vec2f {
    const TERMS = 28;
    let base = vec2f(min(t, 1e9));
    let w = minus(base, ONE);
    var sum = ZERO;
    var factor = ONE;
    if abs(t - 1.0) <= 0.5 {
        for (var k = 0; k < TERMS; k++) {
            sum = plus(sum, over(factor, whole(a + k + 1)));
            factor = times(factor, over(times(negative(w), whole(b + k)), whole(k + 1)));
        }
        let rest = times(factor, vec2f(-4.0, 4.0));
        return select(vec2f(0.0, BIG), max(plus(sum, rest), ZERO), 2 * (b + TERMS) <= 3 * TERMS);
    }
    for (var j = a; j >= 0; j--) {
        let n = j + 1 - b;
        let power = power_at(base.x, u32(abs(n)));
        let integral = over(minus(select(over(ONE, power), power, n > 0), ONE), whole(n));
        sum = plus(sum, times(factor, select(integral, log_at(base.x), n == 0)));
        factor = over(times(factor, whole(-j)), whole(a - j + 1));
    }
    for (var j = a; j >= 0; j--) { sum = over(sum, w); }
    return select(vec2f(select(0.0, max(sum.x, 0.0), base.x == t), sum.y), vec2f(0.0, BIG), t == 0.0);
}

fn image_logratio(v: vec2f, a: i32, b: i32) -> Image {
    let x = beyond(v, 0.0);
    return monotone(x, logratio_at(x.x, a, b), logratio_at(x.y, a, b));
}
