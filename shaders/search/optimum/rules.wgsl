// The rules for the cell of an optimum without constraints, as in
// src/tasks/optimum/proof/first_order.rs. A sweep of the objective and its gradient, and then the
// objective's affine form, are generated.

// The settings: the best value, that from which a cell is closed, and the loss that is tolerated.
// Then for each side, how far up its lower face may reach, how far down its upper one, and its whole width.
const UPPER = 0u;
const CLOSED_FROM = 1u;
const TOLERANCE = 2u;
fn of_side(i: u32, part: u32) -> f32 { return setting(3u + 3u * i + part); }

// The variables that a kink or the edge of the domain may hold in place.
var<private> held = 0u;

fn input(i: u32) -> vec2f { return sides[i]; }

// After a step whose domain counts. Says whether the backward sweep must visit it.
fn note_domain(variables: u32) -> bool {
    held |= select(0u, variables, domain != 0u);
    is_undefined |= (domain & EMPTY) != 0u;
    return (domain & PARTIAL) != 0u;
}

// Narrows a step's range, and marks it as changed, if the step that tells so `applies`.
fn update(range: ptr<function, vec2f>, is_changed: ptr<function, bool>, narrowed: vec2f, applies: bool) {
    let is_narrower = applies & (((*range).x < narrowed.x) | (narrowed.y < (*range).y));
    *range = select(*range, clamped(narrowed, *range), is_narrower);
    *is_changed |= is_narrower;
}

// Ends a backward step.
fn note_none(applies: bool) {
    is_discarded |= none & applies;
    none = false;
}

// Where the derivative by a variable lies at a minimizer in the cell, which is narrowed by its sign.
//
// If nothing holds the variable and it is off its lower face, a step down is allowed, so the
// derivative is not positive. Off the upper face, it is not negative. So where it has one sign,
// a minimizer can only lie on one face.
fn stationarity(i: u32, slope: vec2f) -> vec2f {
    let x = sides[i];
    let is_free = (((held >> i) & 1u) == 0u) & (x.x < x.y);
    let faces = vec2f(of_side(i, 0u), of_side(i, 1u));
    sides[i] = select(x, clamped(faces.yx, x), vec2<bool>(is_free & (slope.y < 0.0), is_free & (slope.x > 0.0)));
    return select(ENTIRE, ZERO, vec2<bool>(is_free & (x.y < faces.y), is_free & (x.x > faces.x)));
}

// Only a point whose value is at most a known one can be a minimizer.
fn narrow_by_form(form: Form, terms: Terms) {
    cell.lower = max(cell.lower, form.range.x);
    var steps = whole_cube();
    none |= !keep_at_most(&steps, form, terms, 1.0, setting(UPPER));
    for (var i = 0u; i < SIDES; i++) { // @unroll
        sides[i] = overlap(sides[i], in_frame(frames[i], steps[i]));
    }
    is_discarded |= none | (cell.lower > setting(UPPER));
}

fn examine() -> Next {
    let before = sides;
    // @sweep
    frame_cell();
    // @form
    narrow_by_form(objective, terms);
    if is_discarded | is_undefined { return unsplit(0u); }
    return steer(before, objective, terms, summands);
}
