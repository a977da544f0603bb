// Linear enclosures of functions over a form. src/interval/line.rs derives each bound.

// A line whose offset lies from `lo` to `hi`, which took under 12 roundings of at most E `size`.
fn line_between(slope: f32, lo: f32, hi: f32, size: f32, exists: bool, range: vec2f) -> Line {
    let bend = mad(add(hi, -lo), 0.5, mul(size, 16.0 * E));
    return Line(slope, seal(mul(add(lo, hi), 0.5)), select(BIG, min(seal(bend), BIG), exists), range);
}

// For any slope, the chord minus the line is linear, so it is extreme at the ends. `bulge`
// encloses the function minus its chord.
fn chord(image: Image, anchor: f32, bulge: vec2f) -> Line {
    let x = image.argument;
    let slope = seal(clamp((image.at_hi.x - image.at_lo.x) / max(x.y - x.x, TINY), -BIG, BIG));
    let rises = vec2f(mul(slope, seal(add(x.x, -anchor))), mul(slope, seal(add(x.y, -anchor))));
    let lo = add(min(add(image.at_lo.x, -rises.x), add(image.at_hi.x, -rises.y)), bulge.x);
    let hi = add(max(add(image.at_lo.y, -rises.x), add(image.at_hi.y, -rises.y)), bulge.y);
    let size = add(max(abs(rises.x), abs(rises.y)), add(magnitude(image.range), magnitude(bulge)));
    let exists = max(magnitude(x), max(magnitude(image.range), magnitude(bulge))) < 0.25 * BIG;
    return line_between(slope, lo, hi, size, exists, image.range);
}

fn extent(x: vec2f) -> f32 { return up(add(x.y, -x.x)); }

// a b/8, rounded up.
fn eighth(a: f32, b: f32) -> f32 { return above(mul(mul(a, b), 0.125), 3u); }

// g - chord = -g''(s) (x - lo)(hi - x)/2 for some s in the interval.
fn bent(image: Image, anchor: f32, curvature: vec2f) -> Line {
    let width = extent(image.argument);
    return chord(image, anchor, negative(times(curvature, vec2f(0.0, eighth(width, width)))));
}

fn exponential_line(image: Image, anchor: f32) -> Line {
    return chord(image, anchor, vec2f(-eighth(extent(image.range), extent(image.argument)), 0.0));
}

fn logarithmic_line(image: Image, anchor: f32) -> Line {
    return chord(image, anchor, vec2f(0.0, eighth(extent(image.range), extent(image.range))));
}

fn line_exp(x: Form) -> Line { return exponential_line(image_exp(x.range), x.centre); }
fn line_expm1(x: Form) -> Line { return exponential_line(image_expm1(x.range), x.centre); }
fn line_log(x: Form) -> Line { return logarithmic_line(image_log(x.range), x.centre); }
fn line_logofbase(x: Form) -> Line { return logarithmic_line(image_logofbase(x.range), x.centre); }
fn line_log1p(x: Form) -> Line { return logarithmic_line(image_log1p(x.range), x.centre); }

// x^2 = 2m (x - anchor) + m (2 anchor - m) + (x - m)^2, for any m.
fn line_square(x: Form) -> Line {
    let middle = centred(x.range);
    let lo = mul(middle.z, mad(x.centre, 2.0, -middle.z));
    let sag = mul(middle.w, middle.w);
    let size = mad(abs(middle.z), mad(abs(x.centre), 2.0, abs(middle.z)), sag);
    return line_between(2.0 * middle.z, lo, add(lo, sag), size, middle.w < LIMIT, square(x.range));
}

fn line_reciprocal(x: Form) -> Line {
    let image = image_reciprocal(x.range);
    let height = extent(image.range);
    let total = down(mad(mignitude(image.range), 2.99, magnitude(image.range)));
    let gap = up(mul(height, div_up(height, max(total, TINY))));
    return chord(image, x.centre, select(vec2f(0.0, gap), vec2f(-gap, 0.0), x.range.x > 0.0));
}

fn level_line(weight: vec2f) -> Line { return Line(0.0, weight.x, 0.0, weight); }
fn line_leastreciprocal(x: Form) -> Line { return level_line(image_leastreciprocal(x.range).range); }
fn line_anypositive(x: Form) -> Line { return level_line(image_anypositive(x.range).range); }

fn line_sqrt(x: Form) -> Line {
    let image = image_sqrt(x.range);
    let height = extent(image.range);
    let share = min(div_up(height, max(down(add(image.range.x, image.range.y)), TINY)), 1.0);
    return chord(image, x.centre, vec2f(0.0, eighth(height, 2.0 * share)));
}

fn line_abs(x: Form) -> Line {
    let ends = max(vec2f(-x.range.x, x.range.y), ZERO);
    let share = div_up(ends.y, max(down(add(ends.x, ends.y)), TINY));
    return chord(image_abs(x.range), x.centre, vec2f(-up(mul(2.0 * ends.x, share)), 0.0));
}

// floor(x) lies between x - 1 and x. Across at most one jump, its range is as narrow as that.
fn line_floor(x: Form) -> Line {
    let range = image_floor(x.range).range;
    let is_level = range.y - range.x <= 1.0;
    let offset = select(vec2f(add(x.centre, -1.0), x.centre), range, is_level);
    let exists = max(magnitude(range), abs(x.centre)) < 0.25 * BIG;
    return line_between(f32(!is_level), offset.x, offset.y, magnitude(offset), exists, range);
}

fn line_power(x: Form, n: u32) -> Line {
    let factor = times(around(f32(n), f32(n >> 22u)), around(f32(n - 1u), f32(n >> 22u)));
    return bent(image_power(x.range, n), x.centre, times(factor, image_power(x.range, n - 2u).range));
}

fn line_cbrt(x: Form) -> Line {
    let image = image_cbrt(x.range);
    let curvature = over(times(vec2f(-2.0), image.range), times(vec2f(9.0), square(x.range)));
    return bent(image, x.centre, select(curvature, ENTIRE, holds_zero(x.range)));
}

fn line_tan(x: Form) -> Line {
    let image = image_tan(x.range);
    return bent(image, x.centre, times(times(TWO, image.range), plus(ONE, square(image.range))));
}

fn asin_curvature(x: vec2f) -> vec2f {
    let rest = minus(ONE, square(x));
    return over(x, times(rest, root_of(rest)));
}

fn line_asin(x: Form) -> Line { let image = image_asin(x.range); return bent(image, x.centre, asin_curvature(image.argument)); }
fn line_acos(x: Form) -> Line { let image = image_acos(x.range); return bent(image, x.centre, negative(asin_curvature(image.argument))); }

fn line_atan(x: Form) -> Line {
    let curvature = over(times(vec2f(-2.0), x.range), square(plus(ONE, square(x.range))));
    return bent(image_atan(x.range), x.centre, meet(curvature, vec2f(-0.65, 0.65)));
}

fn line_sinh(x: Form) -> Line { let image = image_sinh(x.range); return bent(image, x.centre, image.range); }
fn line_cosh(x: Form) -> Line { let image = image_cosh(x.range); return bent(image, x.centre, image.range); }

fn line_tanh(x: Form) -> Line {
    let image = image_tanh(x.range);
    return bent(image, x.centre, times(times(TWO, image.range), minus(square(image.range), ONE)));
}

fn line_asinh(x: Form) -> Line {
    let radicand = plus(ONE, square(x.range));
    let curvature = over(negative(x.range), times(radicand, root_of(radicand)));
    return bent(image_asinh(x.range), x.centre, meet(curvature, vec2f(-0.385, 0.385)));
}

fn line_erf(x: Form) -> Line { return bent(image_erf(x.range), x.centre, times(times(vec2f(-2.0), x.range), bell(x.range))); }
fn line_erfc(x: Form) -> Line { return bent(image_erfc(x.range), x.centre, times(times(TWO, x.range), bell(x.range))); }

// Its second derivative is -m (m - 2 x) with m = bell/erfc, in [-2, 0]. Where x < 0, m is at most bell.
fn line_logerfc(x: Form) -> Line {
    let m = bell(x.range);
    let most = select(2.0, min(times(m, minus(m, times(TWO, x.range))).y, 2.0), x.range.y < 0.0);
    return bent(image_logerfc(x.range), x.centre, vec2f(-most, 0.0));
}

// A sine or cosine is v cos s + d sin s, for its value v and slope d at the middle and |s| <= h <= 2.
fn wave_line(x: Form, middle: vec4f, value: vec2f, derivative: vec2f) -> Line {
    let h = min(middle.w, 2.0);
    let hh = seal(mul(h, h));
    let v = value.x;
    let d = derivative.x;
    let sag = mul(mul(v, hh), horner(hh, vec4f(0.25, -1.0 / 48.0, 1.0 / 1440.0, 0.0), 0.0));
    let centre = seal(add(v, -sag));
    // The operations here round by under 32 E of |v| + h in all.
    let noise = mad(add(abs(v), h), 32.0 * E, mul(mad(extent(derivative), h, extent(value)), 1.01));
    let even = add(abs(sag), noise);
    let uneven = mul(mul(mul(abs(d), h), hh), mad(hh, 1.0 / 600.0, 1.0 / 24.0));
    let slope = seal(mul(d, mad(hh, -0.125, 1.0)));
    let rise = mul(slope, seal(add(middle.z, -x.centre)));
    let narrow = middle.w <= 2.0;
    let range = select(vec2f(-1.0, 1.0), meet(around(centre, mad(abs(d), min(h, 1.0), even)), vec2f(-1.0, 1.0)), narrow);
    let bend = mad(add(abs(rise), abs(centre)), 8.0 * E, add(even, uneven));
    return Line(slope, seal(add(centre, -rise)), select(BIG, bend, narrow), range);
}

fn line_sin(x: Form) -> Line {
    let middle = centred(x.range);
    let both = sin_cos_at(middle.z);
    return wave_line(x, middle, both.xy, both.zw);
}

fn line_cos(x: Form) -> Line {
    let middle = centred(x.range);
    let both = sin_cos_at(middle.z);
    return wave_line(x, middle, both.zw, negative(both.xy));
}

// The angle of (x, y) is the sum of these two lines, by the mean value theorem around the centres.
fn angle_line(y: Form, x: Form, by_y: bool) -> Line {
    let cy = around(y.centre, TINY);
    let cx = around(x.centre, TINY);
    let ys = hull(y.range, cy);
    let xs = hull(x.range, cx);
    let slope = centred(over(select(negative(ys), xs, by_y), plus(square(xs), square(ys))));
    let offset = centred(select(ZERO, angle_of(cy, cx), by_y));
    let bend = min(mad(select(x.radius, y.radius, by_y), slope.w, offset.w), BIG);
    return Line(slope.z, offset.z, select(bend, BIG, (slope.w >= LIMIT) | ((xs.x <= 0.0) & holds_zero(ys))), ENTIRE);
}
