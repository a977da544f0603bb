// The operands of each operation that can give a result, as in src/interval/inverse.rs.

fn below_minimum(x: vec2f, other: vec2f, result: vec2f) -> vec2f { return overlap(x, vec2f(result.x, select(BIG, result.y, result.y < other.x))); }

fn logarithm(x: vec2f) -> vec2f { return vec2f(log_at(x.x).x, log_at(x.y).y); }
fn exponential(x: vec2f) -> vec2f { return vec2f(exp_at(x.x).x, exp_at(x.y).y); }
fn nth_root(x: vec2f, n: u32) -> vec2f { return exponential(over(logarithm(x), vec2f(f32(n)))); }

fn first_piece(lo: f32, angle: vec2f, shift: f32, alternate: bool) -> f32 {
    let start = clamp(lo, -1e5, 1e5);
    let k = ceil(plus(over(vec2f(start), PI), vec2f(0.5 - shift)).x) - 1.0;
    let mirrored = select(angle, negative(angle), alternate);
    let is_odd = (i32(k) & 1) == 1;
    let here = plus(times(vec2f(k + shift), PI), select(angle, mirrored, is_odd));
    let next = plus(times(vec2f(k + shift + 1.0), PI), select(mirrored, angle, is_odd));
    return select(-BIG, select(next.x, here.x, lo <= here.y), start == lo);
}

fn pieces(x: vec2f, angle: vec2f, mirrored: vec2f, shift: f32, alternate: bool) -> vec2f {
    let lo = first_piece(x.x, angle, shift, alternate);
    let hi = -first_piece(-x.y, mirrored, shift, alternate);
    none |= hi < lo;
    return overlap(x, vec2f(lo, max(lo, hi)));
}

fn before_plus(x: vec2f, y: vec2f, r: vec2f) -> vec4f { return vec4f(overlap(x, minus(r, y)), overlap(y, minus(r, x))); }
fn before_minus(x: vec2f, y: vec2f, r: vec2f) -> vec4f { return vec4f(overlap(x, plus(r, y)), overlap(y, minus(x, r))); }
fn before_times(x: vec2f, y: vec2f, r: vec2f) -> vec4f { return vec4f(solving(x, y, r), solving(y, x, r)); }
fn before_divided(x: vec2f, y: vec2f, r: vec2f) -> vec4f { return vec4f(overlap(x, times(r, y)), solving(y, r, x)); }
fn before_angle(x: vec2f, y: vec2f, r: vec2f) -> vec4f { return vec4f(x, y); }
fn before_minimum(x: vec2f, y: vec2f, r: vec2f) -> vec4f { return vec4f(below_minimum(x, y, r), below_minimum(y, x, r)); }
fn before_maximum(x: vec2f, y: vec2f, r: vec2f) -> vec4f { return -before_minimum(negative(x), negative(y), negative(r)).yxwz; }

fn before_raised(x: vec2f, y: vec2f, r: vec2f) -> vec4f {
    let log = logarithm(x);
    let product = logarithm(r);
    let positive = exponential(solving(log, y, product));
    let exponent = solving(y, log, product);
    let no_positive = none;
    none = false;
    let base = overlap(x, vec2f(0.0, BIG));
    let no_zero = (base.x > 0.0) | (r.x > 0.0);
    return vec4f(either(base, positive, ZERO, vec2<bool>(no_positive, no_zero)), select(y, exponent, no_zero));
}

fn before_square(x: vec2f, y: vec2f) -> vec2f { return either_sign(x, root_of(y)); }
fn before_abs(x: vec2f, y: vec2f) -> vec2f { return either_sign(x, y); }
fn before_reciprocal(x: vec2f, y: vec2f) -> vec2f { return solving(x, y, ONE); }
fn before_sqrt(x: vec2f, y: vec2f) -> vec2f { return overlap(x, square(y)); }
fn before_cbrt(x: vec2f, y: vec2f) -> vec2f { return overlap(x, image_power(y, 3u).range); }
fn before_exp(x: vec2f, y: vec2f) -> vec2f { return overlap(x, logarithm(y)); }
fn before_expm1(x: vec2f, y: vec2f) -> vec2f { return overlap(x, image_log1p(y).range); }
fn before_log(x: vec2f, y: vec2f) -> vec2f { return overlap(x, exponential(y)); }
fn before_logofbase(x: vec2f, y: vec2f) -> vec2f { return before_log(x, y); }
fn before_log1p(x: vec2f, y: vec2f) -> vec2f { return overlap(x, image_expm1(y).range); }
fn before_asin(x: vec2f, y: vec2f) -> vec2f { return overlap(x, image_sin(y).range); }
fn before_acos(x: vec2f, y: vec2f) -> vec2f { return overlap(x, image_cos(y).range); }
fn before_sinh(x: vec2f, y: vec2f) -> vec2f { return overlap(x, image_asinh(y).range); }
fn before_asinh(x: vec2f, y: vec2f) -> vec2f { return overlap(x, image_sinh(y).range); }
fn before_cosh(x: vec2f, y: vec2f) -> vec2f { let c = max(y, ONE); return either_sign(x, logarithm(plus(c, root_of(minus(square(c), ONE))))); }
fn before_tanh(x: vec2f, y: vec2f) -> vec2f { return overlap(x, times(minus(image_log1p(y).range, image_log1p(negative(y)).range), vec2f(0.5))); }
fn before_sin(x: vec2f, y: vec2f) -> vec2f { let a = image_asin(y).range; return pieces(x, a, negative(a), 0.0, true); }
fn before_cos(x: vec2f, y: vec2f) -> vec2f { let a = image_asin(y).range; return pieces(x, a, a, -0.5, true); }
fn before_tan(x: vec2f, y: vec2f) -> vec2f { let a = image_atan(y).range; return pieces(x, a, negative(a), 0.0, false); }
fn before_erf(x: vec2f, y: vec2f) -> vec2f { return x; }
fn before_logerfc(x: vec2f, y: vec2f) -> vec2f { return x; }
fn before_erfc(x: vec2f, y: vec2f) -> vec2f { return x; }
fn before_sign(x: vec2f, y: vec2f) -> vec2f { return x; }

fn before_floor(x: vec2f, y: vec2f) -> vec2f {
    let first = ceil(y.x);
    let last = floor(y.y);
    none |= last < first;
    return overlap(x, vec2f(first, add_up(last, 1.0)));
}

fn before_atan(x: vec2f, y: vec2f) -> vec2f {
    let steep = vec2f(-1.57, 1.57);
    let inner = clamped(y, steep);
    return overlap(x, select(ENTIRE, image_tan(inner).range, vec2<bool>(y.x >= steep.x, y.y <= steep.y)));
}

fn before_power(x: vec2f, y: vec2f, n: u32) -> vec2f {
    let lo = nth_root(at(abs(y.x)), n);
    let hi = nth_root(at(abs(y.y)), n);
    if (n & 1u) == 0u { return either_sign(x, vec2f(lo.x, hi.y)); }
    return overlap(x, vec2f(odd(y.x, lo).x, odd(y.y, hi).y));
}
