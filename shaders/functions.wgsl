// Functions over an interval: their domains and their ranges.

struct Image {
    // The argument, cut down to the closure of the function's domain.
    argument: vec2f,
    at_lo: vec2f,
    at_hi: vec2f,
    range: vec2f,
}

// Between its turning points and poles, a function lies between its values at the ends.
fn monotone(x: vec2f, at_lo: vec2f, at_hi: vec2f) -> Image { return Image(x, at_lo, at_hi, hull(at_lo, at_hi)); }

// A function whose least value is `least`, at zero.
fn valley(x: vec2f, at_lo: vec2f, at_hi: vec2f, least: f32) -> Image {
    let ends = hull(at_lo, at_hi);
    return Image(x, at_lo, at_hi, vec2f(select(ends.x, least, holds_zero(x)), ends.y));
}

// An argument that is zero on a whole box never crosses the kink at zero.
fn kink(x: vec2f) { note(false, false, holds_zero(x) & (magnitude(x) > 0.0)); }

fn not_negative(x: vec2f) -> vec2f {
    note(x.y < 0.0, x.x < 0.0, false);
    kink(x);
    return max(x, ZERO);
}

fn beyond(x: vec2f, edge: f32) -> vec2f {
    note(x.y <= edge, x.x <= edge, false);
    return max(x, vec2f(edge));
}

fn within_unit(x: vec2f) -> vec2f {
    note(mignitude(x) > 1.0, magnitude(x) > 1.0, magnitude(x) >= 1.0);
    return clamp(x, -ONE, ONE);
}

// Whether x may hold a point (phase + k/frequency) pi for an integer k.
fn may_reach(x: vec2f, phase: f32, frequency: f32) -> bool {
    let turns = times(minus(over(x, PI), vec2f(phase)), vec2f(frequency));
    return turns.x <= floor(turns.y);
}

fn wave_image(x: vec2f, at_lo: vec2f, at_hi: vec2f, peak: f32) -> Image {
    let reached = vec2<bool>(may_reach(x, peak + 1.0, 0.5), may_reach(x, peak, 0.5));
    return Image(x, at_lo, at_hi, select(hull(at_lo, at_hi), vec2f(-1.0, 1.0), reached));
}

fn image_square(x: vec2f) -> Image { return Image(x, square(at(x.x)), square(at(x.y)), square(x)); }

fn image_power(x: vec2f, n: u32) -> Image {
    let image = monotone(x, power_at(x.x, n), power_at(x.y, n));
    return Image(x, image.at_lo, image.at_hi, vec2f(select(image.range.x, 0.0, holds_zero(x) & ((n & 1u) == 0u)), image.range.y));
}

// Each end of the range is within 12 floats of the value at the opposite end, unless it saturated.
fn image_reciprocal(x: vec2f) -> Image {
    let range = divided(ONE, x);
    return Image(x, vec2f(-above(-range.y, 12u), range.y), vec2f(range.x, above(range.x, 12u)), range);
}

// One number that is at most 1/|x|: a weight, not a function.
fn image_leastreciprocal(x: vec2f) -> Image {
    let weight = vec2f(-largest_quotient(-1.0, 0.0, max(magnitude(x), TINY)));
    return Image(x, weight, weight, weight);
}

fn image_anypositive(x: vec2f) -> Image {
    let weight = vec2f(f32(x.y > 0.0));
    return Image(x, weight, weight, weight);
}

fn image_sqrt(v: vec2f) -> Image { let x = not_negative(v); return monotone(x, sqrt_at(x.x), sqrt_at(x.y)); }
fn image_cbrt(x: vec2f) -> Image { kink(x); return monotone(x, cbrt_at(x.x), cbrt_at(x.y)); }
fn image_exp(x: vec2f) -> Image { return monotone(x, exp_at(x.x), exp_at(x.y)); }
fn image_expm1(x: vec2f) -> Image { return monotone(x, expm1_at(x.x), expm1_at(x.y)); }
fn image_log(v: vec2f) -> Image { let x = beyond(v, 0.0); return monotone(x, log_at(x.x), log_at(x.y)); }
fn image_logofbase(v: vec2f) -> Image { let x = not_negative(v); return monotone(x, log_at(x.x), log_at(x.y)); }
fn image_log1p(v: vec2f) -> Image { let x = beyond(v, -1.0); return monotone(x, log1p_at(x.x), log1p_at(x.y)); }
fn image_sin(x: vec2f) -> Image { return wave_image(x, sin_cos_at(x.x).xy, sin_cos_at(x.y).xy, 0.5); }
fn image_cos(x: vec2f) -> Image { return wave_image(x, sin_cos_at(x.x).zw, sin_cos_at(x.y).zw, 0.0); }
fn image_asin(v: vec2f) -> Image { let x = within_unit(v); return monotone(x, asin_at(x.x), asin_at(x.y)); }
fn image_acos(v: vec2f) -> Image { let x = within_unit(v); return monotone(x, acos_at(x.x), acos_at(x.y)); }
fn image_atan(x: vec2f) -> Image { return monotone(x, atan_at(x.x), atan_at(x.y)); }
fn image_sinh(x: vec2f) -> Image { return monotone(x, sinh_at(x.x), sinh_at(x.y)); }
fn image_cosh(x: vec2f) -> Image { return valley(x, cosh_at(x.x), cosh_at(x.y), 1.0); }
fn image_tanh(x: vec2f) -> Image { return monotone(x, tanh_at(x.x), tanh_at(x.y)); }
fn image_asinh(x: vec2f) -> Image { return monotone(x, asinh_at(x.x), asinh_at(x.y)); }
fn image_erf(x: vec2f) -> Image { return monotone(x, erf_at(x.x), erf_at(x.y)); }
fn image_logerfc(x: vec2f) -> Image { return monotone(x, logerfc_at(x.x), logerfc_at(x.y)); }
fn image_erfc(x: vec2f) -> Image { return monotone(x, erfc_at(x.x), erfc_at(x.y)); }
fn image_abs(x: vec2f) -> Image { kink(x); return valley(x, at(abs(x.x)), at(abs(x.y)), 0.0); }

fn image_sign(x: vec2f) -> Image {
    kink(x);
    let range = vec2f(select(-1.0, 1.0, x.x > 0.0), select(1.0, -1.0, x.y < 0.0));
    return monotone(x, range, range);
}

// An unbounded end is a whole number, and so stays as it is.
fn image_floor(x: vec2f) -> Image {
    let range = floor(x);
    note(false, false, x.x <= range.y);
    return monotone(x, range, range);
}

fn image_tan(x: vec2f) -> Image {
    let lo = sin_cos_at(x.x);
    let hi = sin_cos_at(x.y);
    let image = monotone(x, over(lo.xy, lo.zw), over(hi.xy, hi.zw));
    let pole = may_reach(x, 0.5, 1.0);
    note(false, pole, false);
    return Image(x, image.at_lo, image.at_hi, select(image.range, ENTIRE, pole));
}

// x^y = exp(y log x) for x > 0, and 0 for x = 0 < y.
fn raised(x: vec2f, y: vec2f) -> vec2f {
    note((x.y <= 0.0) & (y.y <= 0.0), (x.x <= 0.0) & (y.x <= 0.0), false);
    return select(image_exp(times(y, image_logofbase(x).range)).range, ZERO, x.y <= 0.0);
}

// The angle of the point (x, y), in (-pi, pi]. It jumps across the negative x axis.
fn angle_of(y: vec2f, x: vec2f) -> vec2f {
    let right = x.x > 0.0;
    let upper = y.x >= 0.0;
    let level = right | ((x.y < 0.0) & upper);
    let ratio = over(select(negative(x), y, level), select(y, x, level));
    let offset = select(select(negative(PI), PI, upper) * 0.5, select(PI, ZERO, right), level);
    return select(vec2f(-PI.y, PI.y), plus(offset, image_atan(ratio).range), right | upper | (y.y < 0.0));
}

fn angle(y: vec2f, x: vec2f) -> vec2f {
    note(max(magnitude(x), magnitude(y)) == 0.0, holds_zero(x) & holds_zero(y), (x.x <= 0.0) & holds_zero(y));
    return angle_of(y, x);
}
