// Bounds on magnitudes over one step, as in src/eval/cpu/flow/size.rs: vec2f(start, later).
//
// A bound beyond LIMIT means "unbounded", and stays so. ROUNDED_UP covers the relative rounding of
// the sums and products that make one bound, and TINY their flushes to zero.

fn summed(a: f32, b: f32) -> f32 { return min(add(a, b), BIG); }
fn grown(a: f32, b: f32) -> f32 { return select(min(mul(a, b), BIG), BIG, max(a, b) >= LIMIT); }

// At least a/b, for numbers that are not negative.
fn quotient_above(a: f32, b: f32) -> f32 { return select(div_up(a, max(b, TINY)), BIG, (a >= LIMIT) | (b < TINY)); }

// At least the root of a sum of squares, of which any may have been flushed.
fn root_above(squares: f32) -> f32 {
    let floored = add(squares, TINY * TINY);
    return above(mul(floored, inverse_root(floored)), 8u);
}

fn most(a: vec2f) -> f32 { return summed(a.x, a.y); }
fn mean(a: vec2f) -> f32 { return summed(a.x, grown(a.y, 0.5)); }
fn both(a: vec2f, b: vec2f) -> vec2f { return vec2f(summed(a.x, b.x), summed(a.y, b.y)); }
fn scaled(a: vec2f, factor: f32) -> vec2f { return vec2f(grown(a.x, factor), grown(a.y, factor)); }
fn crossed(a: vec2f, b: vec2f) -> vec2f { return vec2f(grown(a.x, b.x), summed(grown(a.x, b.y), grown(a.y, most(b)))); }
fn rounded_up(a: vec2f) -> vec2f { return vec2f(summed(grown(a.x, ROUNDED_UP), 2.0 * TINY), grown(a.y, ROUNDED_UP)); }

// Of a quantity that is no larger than `largest` at any time, of which `at_start` counts as there from the start.
fn sudden(largest: f32, at_start: f32) -> vec2f {
    let start = clamp(at_start, 0.0, largest);
    return select(vec2f(start, grown(add(largest, -start), 2.0)), vec2f(BIG), largest >= LIMIT);
}

// The greatest distance between a point of one interval and a point of the other.
fn farthest(a: vec2f, b: vec2f) -> f32 { return magnitude(minus(a, b)); }
fn widened_by(x: vec2f, reach: f32) -> vec2f { return plus(x, vec2f(-up(reach), up(reach))); }

// Any coefficient as an interval whose ends are in range.
fn enclosed(x: f32) -> vec2f { return vec2f(down(x), up(x)); }

// For guesses.
fn ratio(a: f32, b: f32) -> f32 { return min(min(a, BIG) / max(b, TINY), BIG); }
