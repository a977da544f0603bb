// Affine forms, as in src/interval/affine.rs. The generated code keeps one term for each
// parameter that a step depends on: vec2f(slope, blame). Blame is a guess.
//
// A radius beyond LIMIT means that only the range is known. Otherwise a form stays below 2^59.
// Centres and slopes are sealed, and each operation adds a bound on its rounding, in terms of the
// magnitudes of its operands, to the error. TINY covers any flush to zero.

struct Form {
    centre: f32,
    error: f32,
    // At least the error plus the magnitudes of the slopes.
    radius: f32,
    range: vec2f,
    // What the new terms are multiplied by: the slope, the blame, and |slope| added to the blame.
    keeps: vec3f,
}

// Sums over the new terms of a step: |slope|, blame, and for a product a b and |a b| of the operands.
alias Tally = vec4f;
const NO_TALLY = Tally(0.0);

fn tallied(tally: Tally, term: vec2f) -> Tally { return Tally(add(tally.x, abs(term.x)), tally.y + term.y, tally.zw); }

fn paired(tally: Tally, a: vec2f, b: vec2f) -> Tally {
    let product = mul(a.x, b.x);
    return Tally(tally.xy, add(tally.z, product), add(tally.w, abs(product)));
}

fn reach(term: vec2f) -> f32 { return abs(term.x) + term.y; }
fn kept(form: Form, term: vec2f) -> vec2f { return vec2f(term.x * form.keeps.x, term.y * form.keeps.y + abs(term.x) * form.keeps.z); }

// From vec4f(lower, upper, centre, radius).
fn constant(x: vec4f) -> Form { return Form(x.z, x.w, x.w, x.xy, vec3f(0.0)); }
fn parameter(x: vec4f) -> Form { return Form(x.z, select(0.0, BIG, x.w >= LIMIT), x.w, x.xy, vec3f(0.0)); }
fn parameter_term(x: vec4f) -> vec2f { return vec2f(select(x.w, 0.0, x.w >= LIMIT), select(0.0, BIG, x.w >= LIMIT)); }

fn centred(range: vec2f) -> vec4f {
    let centre = seal(mul(add(range.x, range.y), 0.5));
    let radius = up(max(add(range.y, -centre), add(centre, -range.x)));
    return vec4f(range, select(vec2f(0.0, BIG), vec2f(centre, radius), magnitude(range) < 0.25 * BIG));
}

// `error` may lack up to 24 roundings of its own, and the sum of the slopes up to 24.
// Where the plain interval is narrower than the error alone, it takes the form's place.
fn finish(centre: f32, tally: Tally, error: f32, lost: bool, plain_range: vec2f) -> Form {
    let whole_error = seal(mad(error, 1.0 + 32.0 * E, 2.0 * TINY));
    let radius = seal(mul(add(tally.x, whole_error), 1.0 + 32.0 * E));
    let moderate = !lost & (max(abs(centre), radius) < 0.25 * BIG);
    let range = select(plain_range, meet(around(centre, radius), plain_range), moderate);
    let plain = centred(range);
    let total = select(tally.y, max(tally.x + tally.y, radius), moderate);
    let share = plain.w / max(total, TINY);
    let useful = moderate & (whole_error < plain.w);
    let form = select(plain.zww, vec3f(centre, whole_error, radius), useful);
    return Form(form.x, form.y, form.z, range, select(vec3f(0.0, share, select(0.0, share, moderate)), vec3f(1.0, 1.0, 0.0), useful));
}

fn size(x: Form) -> f32 { return add(abs(x.centre), x.radius); }

fn negated(x: Form) -> Form { return Form(-x.centre, x.error, x.radius, negative(x.range), x.keeps); }
fn negated_term(a: vec2f) -> vec2f { return vec2f(-a.x, a.y); }

fn sum_term(x: Form, y: Form, a: vec2f, b: vec2f) -> vec2f { return vec2f(seal(add(a.x, b.x)), a.y + b.y); }

fn sum(x: Form, y: Form, tally: Tally) -> Form {
    let error = mad(add(size(x), size(y)), 2.1 * E, add(x.error, y.error));
    return finish(seal(add(x.centre, y.centre)), tally, error, max(x.radius, y.radius) >= LIMIT, plus(x.range, y.range));
}

fn product_term(x: Form, y: Form, a: vec2f, b: vec2f) -> vec2f {
    let blame = a.y * abs(y.centre) + b.y * abs(x.centre) + 0.5 * (reach(a) * y.radius + reach(b) * x.radius);
    return vec2f(seal(mad(a.x, y.centre, mul(b.x, x.centre))), blame);
}

// (cx + dx)(cy + dy) = cx cy + cx dy + cy dx + dx dy, with |dx dy| at most the product of the
// radii. Its terms a b t^2 lie in a b/2 +- |a b|/2, which saves half of each. The centre and the
// slopes take 3 roundings, and the two sums of the tally at most 24 each.
fn product(x: Form, y: Form, tally: Tally) -> Form {
    let quadratic = seal(mad(tally.w, -0.5, mul(mul(x.radius, y.radius), 1.0 + 40.0 * E)));
    let error = mad(mul(size(x), size(y)), 3.2 * E, mad(x.error, abs(y.centre), mad(y.error, abs(x.centre), quadratic)));
    let centre = seal(mad(tally.z, 0.5, mul(x.centre, y.centre)));
    return finish(centre, tally, error, max(x.radius, y.radius) >= LIMIT, times(x.range, y.range));
}

// g(x) is slope*(x - x.centre) + centre, give or take `bend`, and lies in `range`.
// A bend beyond LIMIT means that there is no such line.
struct Line {
    slope: f32,
    centre: f32,
    bend: f32,
    range: vec2f,
}

fn along_term(line: Line, x: Form, a: vec2f) -> vec2f {
    return vec2f(seal(mul(line.slope, a.x)), a.y * abs(line.slope) + reach(a) / max(x.radius, TINY) * line.bend);
}

fn along(line: Line, x: Form, tally: Tally) -> Form {
    let error = mad(mad(x.radius, 2.1 * E, x.error), abs(line.slope), line.bend);
    return finish(line.centre, tally, error, max(x.radius, line.bend) >= LIMIT, line.range);
}

fn confined(x: Form, range: vec2f) -> Form { return Form(x.centre, x.error, x.radius, meet(x.range, range), x.keeps); }

// A branch. Where its test is open, either one is their mean, give or take half their difference.
fn taken(test: Form, yes: f32, no: f32, open: f32) -> f32 { return select(select(open, no, test.range.y < 0.0), yes, test.range.x >= 0.0); }

fn branched_term(test: Form, x: Form, y: Form, t: vec2f, a: vec2f, b: vec2f) -> vec2f {
    let jump = min(0.5 * (abs(x.centre - y.centre) + x.radius + y.radius), BIG);
    let blame = max(a.y, b.y) + min(reach(t) / max(test.radius, TINY), 1.0) * jump;
    return vec2f(taken(test, a.x, b.x, seal(mul(add(a.x, b.x), 0.5))), taken(test, a.y, b.y, blame));
}

// The third sum of the tally becomes that of the slopes' differences.
fn parted(tally: Tally, t: vec2f, a: vec2f, b: vec2f) -> Tally { return Tally(tally.xy, add(tally.z, abs(add(a.x, -b.x))), tally.w); }

// The means take 2 roundings, and the sum of the differences at most 26.
fn branched(test: Form, x: Form, y: Form, tally: Tally) -> Form {
    let jump = mul(add(abs(add(x.centre, -y.centre)), tally.z), 0.5 + 20.0 * E);
    let error = mad(add(size(x), size(y)), 2.1 * E, add(max(x.error, y.error), jump));
    let centre = taken(test, x.centre, y.centre, seal(mul(add(x.centre, y.centre), 0.5)));
    let lost = taken(test, x.radius, y.radius, max(x.radius, y.radius)) >= LIMIT;
    return finish(centre, tally, taken(test, x.error, y.error, error), lost, branch(test.range, x.range, y.range));
}
