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
