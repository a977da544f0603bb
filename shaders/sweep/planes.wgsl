// The linear enclosure of each step, as in src/interval/plane.rs.

struct Plane {
    by_x: vec2f,
    by_y: vec2f,
    offset: vec2f,
}

fn level(result: vec2f) -> Plane { return Plane(ZERO, ZERO, result); }
fn span(x: vec2f) -> f32 { return x.y - x.x; }
fn as_form(x: vec2f) -> Form { return constant(centred(x)); }

// Any float as an interval whose ends are in range. What a flush to zero loses is far below TINY.
fn widened(x: f32) -> vec2f { return vec2f(down(x), up(x)); }

// A point of x, or near it, that may serve as an end.
fn near_middle(x: vec2f) -> vec2f { return vec2f(up(centred(x).z)); }

fn or_level(plane: Plane, result: vec2f) -> Plane {
    let size = max(max(magnitude(plane.by_x), magnitude(plane.by_y)), magnitude(plane.offset));
    let useful = (span(plane.offset) <= span(result)) & (size < 0.25 * BIG);
    return Plane(select(ZERO, plane.by_x, useful), select(ZERO, plane.by_y, useful), select(result, plane.offset, useful));
}

fn from_line(line: Line, x: Form) -> Plane {
    let exists = max(max(x.radius, line.bend), max(abs(line.centre), abs(line.slope))) < 0.25 * BIG;
    let slope = select(ZERO, widened(line.slope), exists);
    let offset = minus(around(line.centre, up(add(line.bend, 2.0 * TINY))), times(slope, widened(x.centre)));
    return Plane(slope, ZERO, select(ENTIRE, offset, exists));
}

fn line_sign(x: Form) -> Line { return Line(0.0, 0.0, BIG, ENTIRE); }

fn plane_plus(x: vec2f, y: vec2f, r: vec2f) -> Plane { return Plane(ONE, ONE, ZERO); }
fn plane_minus(x: vec2f, y: vec2f, r: vec2f) -> Plane { return Plane(ONE, -ONE, ZERO); }
fn plane_angle(x: vec2f, y: vec2f, r: vec2f) -> Plane { return level(r); }

fn plane_times(x: vec2f, y: vec2f, r: vec2f) -> Plane {
    let a = near_middle(x);
    let b = near_middle(y);
    return Plane(b, a, minus(times(minus(x, a), minus(y, b)), times(a, b)));
}

fn plane_divided(x: vec2f, y: vec2f, r: vec2f) -> Plane {
    let whole = plane_times(r, y, x);
    let inverse = over(ONE, whole.by_x);
    return Plane(inverse, negative(times(whole.by_y, inverse)), negative(times(whole.offset, inverse)));
}

fn plane_raised(x: vec2f, y: vec2f, r: vec2f) -> Plane {
    let range = image_logofbase(x).range;
    let log = from_line(line_logofbase(as_form(x)), as_form(x));
    let inner = plane_times(range, y, r);
    let exponent = as_form(times(range, y));
    let outer = from_line(line_exp(exponent), exponent);
    let offset = plus(times(outer.by_x, plus(times(inner.by_x, log.offset), inner.offset)), outer.offset);
    return Plane(times(times(outer.by_x, inner.by_x), log.by_x), times(outer.by_x, inner.by_y), select(ENTIRE, offset, x.x > 0.0));
}

fn extreme(factor: vec2f, x: vec2f, y: vec2f) -> Plane {
    let lead = as_form(minus(x, y));
    let gap = from_line(line_abs(lead), lead);
    let tilt = times(factor, gap.by_x);
    return Plane(plus(vec2f(0.5), tilt), minus(vec2f(0.5), tilt), times(factor, gap.offset));
}

fn plane_minimum(x: vec2f, y: vec2f, r: vec2f) -> Plane { return extreme(vec2f(-0.5), x, y); }
fn plane_maximum(x: vec2f, y: vec2f, r: vec2f) -> Plane { return extreme(vec2f(0.5), x, y); }

// `more` says which operands are constants, and whether widths count relative to magnitudes.
fn run(kind: u32, step: u32, a: u32, b: u32, more: vec4f) {
    let x = value(a);
    let y = value(b);
    var plane = or_level(operate(kind, x, y, value(step)), value(step));
    if is_branch(kind) {
        let test = value(kind - BRANCHES);
        plane = Plane(select(ZERO, ONE, test.x >= 0.0), select(ZERO, ONE, test.y < 0.0), select(value(step), ZERO, (test.x >= 0.0) | (test.y < 0.0)));
    }
    let blame = vec2f(span(x), span(y)) * select(ONE, vec2f(magnitude(y), magnitude(x)), more.z > 0.0) + TINY * TINY;
    set_range(step, BY_X, plane.by_x);
    set_range(step, BY_Y, plane.by_y);
    set_range(step, OFFSET, plane.offset);
    set_number(step, SHARE, select(select(blame.x / (blame.x + blame.y), 1.0, more.y > 0.0), 0.0, more.x > 0.0));
}
