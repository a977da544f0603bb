// Linear enclosures of the functions in this folder. The Rust that each file names derives the bounds.

// How far a rising function lies above its chord, if -g''/g' is at most `aversion`.
fn sag(x: vec2f, g: vec2f, aversion: f32) -> f32 {
    return min(times(vec2f(eighth(extent(x), extent(g))), vec2f(aversion)).y, extent(g));
}

fn above_huber_chord(x: vec2f, g: vec2f) -> f32 {
    let as_root = eighth(extent(g), 2.0 * div_up(extent(g), max(down(add(g.x, g.y)), 1.0)));
    let spread = minus(ONE, over(ONE, at(max(magnitude(g), 1.0)))).y;
    let across = min(sag(x, g, 1.0), eighth(extent(x), 2.0 * spread));
    return select(select(across, as_root, x.x >= 1.0), 0.0, x.y <= 1.0);
}

fn above_cauchy_chord(x: vec2f, g: vec2f) -> f32 {
    let peak = at(max(clamp(1.0, x.x, x.y), 0.0));
    let second = min(plus(ONE, over(ONE, square(at(max(g.x, 1.0))))), vec2f(1.5));
    return sag(x, g, times(over(peak, plus(ONE, square(peak))), second).y);
}

fn line_huberroot(x: Form) -> Line {
    let image = image_huberroot(x.range);
    let below = above_huber_chord(negative(x.range), negative(image.range));
    return chord(image, x.centre, vec2f(-below, above_huber_chord(x.range, image.range)));
}

fn line_cauchyroot(x: Form) -> Line {
    let image = image_cauchyroot(x.range);
    let below = above_cauchy_chord(negative(x.range), negative(image.range));
    return chord(image, x.centre, vec2f(-below, above_cauchy_chord(x.range, image.range)));
}

fn line_devianceroot(x: Form) -> Line {
    let image = image_devianceroot(x.range);
    let lo = at(image.argument.x);
    let by_mean = over(vec2f(0.6667), times(lo, min(lo, ONE))).y;
    let by_logarithm = over(ONE, root_of(times(lo, at(image.argument.y)))).y;
    return chord(image, x.centre, vec2f(0.0, sag(image.argument, image.range, min(by_mean, by_logarithm))));
}

fn line_logratio(x: Form, a: i32, b: i32) -> Line {
    let image = image_logratio(x.range, a, b);
    return bent(image, x.centre, times(whole(b * (b + 1)), vec2f(0.0, logratio_at(image.argument.x, a + 2, b + 2).y)));
}

fn line_notnegative(x: Form) -> Line { return chord(image_notnegative(x.range), x.centre, ZERO); }

fn line_logistic(x: Form) -> Line {
    let image = image_logistic(x.range);
    let aversion = minus(plus(image.range, image.range), ONE);
    let most = eighth(extent(x.range), 0.0963 * extent(x.range));
    let below = min(sag(x.range, image.range, max(-aversion.x, 0.0)), most);
    return chord(image, x.centre, vec2f(-below, min(sag(x.range, image.range, max(aversion.y, 0.0)), most)));
}

fn line_softplus(x: Form) -> Line {
    let image = image_softplus(x.range);
    let share = min(eighth(min(exp_at(-mignitude(x.range)).y, 0.25), extent(x.range)), 0.25);
    return chord(image, x.centre, vec2f(-min(sag(x.range, image.range, 1.0), up(mul(share, extent(x.range)))), 0.0));
}

fn line_lambertw(x: Form) -> Line {
    let image = image_lambertw(x.range);
    let least = at(image.range.x);
    let aversion = over(times(plus(TWO, least), exp_at(-image.range.x)), square(plus(ONE, least))).y;
    let by_logarithm = over(ONE, root_of(times(at(max(x.range.x, 0.0)), at(x.range.y)))).y;
    let bulge = vec2f(0.0, sag(image.argument, image.range, min(aversion, by_logarithm)));
    // A chord that may start before the domain says nothing.
    return chord(image, x.centre, select(bulge, ENTIRE, x.range.x < BRANCH.y));
}

fn line_omega(x: Form) -> Line {
    let image = image_omega(x.range);
    let ratio = over(ONE, square(plus(ONE, at(image.range.x)))).y;
    return chord(image, x.centre, vec2f(-min(sag(x.range, image.range, ratio), up(0.25 * extent(x.range))), 0.0));
}

fn line_erfcx(x: Form, n: i32) -> Line { return bent(image_erfcx(x.range, n), x.centre, vec2f(0.0, erfcx_at(x.range.x, n + 2).y)); }
fn line_besseli(x: Form, n: i32) -> Line { return bent(image_besseli(x.range, n), x.centre, image_besseli(x.range, n + 2).range); }
fn line_besselj(x: Form, n: i32) -> Line { return bent(image_besselj(x.range, n), x.centre, image_besselj(x.range, n + 2).range); }
fn line_sinc(x: Form, n: i32) -> Line { return bent(image_sinc(x.range, n), x.centre, image_sinc(x.range, n + 2).range); }
fn line_loggamma(x: Form) -> Line { return bent(image_loggamma(x.range), x.centre, image_zeta(x.range, 1).range); }

fn line_zeta(x: Form, n: i32) -> Line {
    return bent(image_zeta(x.range, n), x.centre, times(whole((n + 1) * (n + 2)), image_zeta(x.range, n + 2).range));
}

fn line_gamma(x: Form) -> Line {
    let image = image_gamma(x.range);
    return bent(image, x.centre, times(image.range, plus(square(image_zeta(x.range, 0).range), image_zeta(x.range, 1).range)));
}
