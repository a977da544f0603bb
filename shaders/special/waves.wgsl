// The derivatives of J0 and of sin(x)/x, as in src/interval/special/bessel.rs and sinc.rs.

fn either_way(size: f32) -> vec2f { return vec2f(-size, size); }

// cos(x + n pi/2), from the sine (xy) and the cosine (zw).
fn turned(both: vec4f, n: i32) -> vec2f {
    let value = select(both.zw, negative(both.xy), (n & 1) == 1);
    return select(value, negative(value), (n & 2) == 2);
}

// The trapezoidal rule with 32 points in a period. For x <= 8 and n <= 12, it errs by under 3e-7 x.
// A node errs by 1 E and its product with x by 1 E more, which moves the cosine by no more.
fn besselj_near(x: f32, n: i32) -> vec2f {
    var nodes = array(0.0980171403, 0.290284677, 0.471396737, 0.634393284, 0.773010453, 0.881921264, 0.956940336, 0.995184727);
    var sum = ZERO;
    for (var k = 0; k < select(0, 8, n <= 12); k++) {
        sum = plus(sum, times(turned(sin_cos_at(seal(mul(x, nodes[k]))), n), power_of(within(nodes[k], 1.0), n)));
    }
    return select(ENTIRE, plus(times(sum, vec2f(0.125)), either_way(up(mad(x, 8.0 * E, TINY)))), n <= 12);
}

// Hankel's P (xy) and Q (zw), for x >= 8. The terms still fall, so each rest is below the last that is taken.
fn hankel(x: vec2f, order: i32) -> vec4f {
    var term = ONE;
    var p = ONE;
    var q = ZERO;
    for (var k = 1; k <= 10; k++) {
        term = over(times(term, whole(4 * order - (2 * k - 1) * (2 * k - 1))), times(x, whole(8 * k)));
        let signed = select(term, negative(term), (k & 2) == 2);
        if (k & 1) == 1 { q = plus(q, signed); } else { p = plus(p, signed); }
    }
    let rest = either_way(magnitude(term));
    return vec4f(plus(p, rest), plus(q, rest));
}

fn besselj_far(x: f32, n: i32) -> vec2f {
    let both = sin_cos_at(x);
    let sum = plus(both.xy, both.zw);
    let difference = minus(both.xy, both.zw);
    let height = root_of(over(ONE, times(PI, at(x))));
    let zeroth = hankel(at(x), 0);
    let first = hankel(at(x), 1);
    var before = ZERO;
    var value = times(height, minus(times(zeroth.xy, sum), times(zeroth.zw, difference)));
    var next = negative(times(height, plus(times(first.xy, difference), times(first.zw, sum))));
    for (var k = 0; k < n; k++) {
        let last = negative(plus(value, over(plus(times(next, whole(k + 1)), times(before, whole(k))), at(x))));
        before = value;
        value = next;
        next = last;
    }
    return value;
}

fn besselj_at(x: f32, n: i32) -> vec2f {
    var value: vec2f;
    if abs(x) < 8.0 { value = besselj_near(abs(x), n); } else { value = besselj_far(abs(x), n); }
    return select(value, odd(x, value), (n & 1) == 1);
}

fn besselj_envelope(x: vec2f, n: i32) -> vec2f {
    let whole_range = select(either_way(select(0.5, 0.58187, n == 1)), vec2f(-0.40276, 1.0), n == 0);
    let size = root_of(over(vec2f(0.6367), root_of(minus(square(at(mignitude(x))), whole(n * n))))).y;
    return meet(whole_range, either_way(size));
}

fn sinc_at(x: f32, n: i32) -> vec2f {
    let a = at(abs(x));
    var value = ZERO;
    if a.x < 2.0 + 0.5 * f32(n) {
        var weight = ONE;
        for (var k = 0; k < 16 + 2 * n; k++) {
            value = plus(value, over(times(weight, turned(vec4f(ZERO, ONE), k + n)), whole(k + n + 1)));
            weight = over(times(weight, a), whole(k + 1));
        }
        value = plus(value, either_way(weight.y));
    } else {
        let both = sin_cos_at(abs(x));
        for (var k = 0; k <= n; k++) { value = over(minus(turned(both, k + 3), times(value, whole(k))), a); }
    }
    return select(value, odd(x, value), (n & 1) == 1);
}

fn sinc_envelope(x: vec2f, n: i32) -> vec2f {
    let size = min(over(ONE, whole(n + 1)).y, over(select(TWO, ONE, n == 0), at(max(mignitude(x), 1.0))).y);
    return meet(either_way(size), vec2f(select(-1.0, -0.21724, n == 0), 1.0));
}

// A function strays from its chord by at most its `curvature` times an eighth of the squared width.
fn wavy(x: vec2f, at_lo: vec2f, at_hi: vec2f, envelope: vec2f, curvature: vec2f) -> Image {
    let bulge = times(curvature, vec2f(-times(square(minus(at(x.y), at(x.x))), vec2f(0.125)).y, 0.0));
    return Image(x, meet(at_lo, envelope), meet(at_hi, envelope), meet(plus(hull(at_lo, at_hi), bulge), envelope));
}

fn image_besselj(x: vec2f, n: i32) -> Image {
    return wavy(x, besselj_at(x.x, n), besselj_at(x.y, n), besselj_envelope(x, n), besselj_envelope(x, n + 2));
}

fn image_sinc(x: vec2f, n: i32) -> Image {
    return wavy(x, sinc_at(x.x, n), sinc_at(x.y, n), sinc_envelope(x, n), sinc_envelope(x, n + 2));
}
