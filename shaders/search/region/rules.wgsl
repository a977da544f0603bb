// Narrows a region's cell from the outside and from the inside by the lines of its rows, as
// src/tasks/region/proof/contractor.rs does. The steps of the tape are generated.

// The settings. The goals follow the columns in the table: for each formula in each row, a range
// that holds its goal and then one that the goal holds.
const ROWS = 0u;
const GOALS = 1u;
const LOG_FINEST = 2u;
// For each side, its whole width and the least that is split.
fn of_side(i: u32, part: u32) -> f32 { return setting(3u + 2u * i + part); }

// A fact: the whole cell lies in the set.
const IS_INNER = 1u;

// Holds each point of the set; and, unless the cell `is_sure`, each other point.
var<private> outer: Steps;
var<private> doubt: Steps;
var<private> is_sure = true;

fn side(i: u32) -> vec4f { return frames[i]; }

// A point of the set has `sign` times its formula at most `limits.x`. Any other has it above
// `limits.y`, in some row. Says whether this bound may be broken.
fn apply_bound(form: Form, terms: Terms, sign: f32, limits: vec2f) -> bool {
    let range = select(negative(form.range), form.range, sign > 0.0);
    var kept = outer;
    is_discarded |= (range.x > limits.x) | !keep_at_most(&kept, form, terms, sign, limits.x);
    outer = kept;
    var broken = whole_cube();
    let may_break = (range.y > limits.y) & keep_at_most(&broken, form, terms, -sign, -limits.y);
    for (var i = 0u; i < SIDES; i++) { // @unroll
        doubt[i] = select(doubt[i], select(hull(doubt[i], broken[i]), broken[i], is_sure), may_break);
    }
    is_sure &= !may_break;
    return may_break;
}

fn take_line(place: u32, form: Form, terms: Terms) {
    let goal = tabled(setting_bits(GOALS) + place);
    if apply_bound(form, terms, 1.0, goal.yw) | apply_bound(form, terms, -1.0, -goal.xz) { weigh(form, terms, goal.zw); }
}

fn examine() -> Next {
    let before = log_size();
    frame_cell();
    outer = whole_cube();
    // @box
    var row = 0u;
    for (; (row < setting_bits(ROWS)) & !is_discarded; row++) {
        // @row
    }
    price = CELL_PRICE + row;
    // A point at which a row is undefined is not in the set.
    is_undefined = (domain & EMPTY) != 0u;
    let is_defined = (domain & PARTIAL) == 0u;
    var is_clear_of_doubt = is_sure;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        // Only one value in the side of a fixed parameter is the true one, so that side stays whole.
        if ((FREE >> i) & 1u) == 1u { sides[i] = overlap(sides[i], in_frame(frames[i], outer[i])); }
        doubt[i] = select(ENTIRE, in_frame(frames[i], doubt[i]), is_defined & !is_sure);
        is_clear_of_doubt |= apart(doubt[i], sides[i]);
    }
    is_discarded |= none;
    if is_discarded | is_undefined { return unsplit(0u); }
    if is_defined & is_clear_of_doubt {
        cell.facts |= IS_INNER;
        return unsplit(job.for_host);
    }

    // A half that ends at or before a face of the doubt lies in the set, unless that is the cell's own face.
    let next = steer(before, is_defined);
    let cut = as_end(next.at);
    for (var i = 0u; i < SIDES; i++) { // @unroll
        let is_within = (i == next.side) & (sides[i].x < cut) & (cut < sides[i].y);
        facts_of_halves |= select(vec2u(0u), vec2u(IS_INNER), vec2<bool>(is_within & (cut <= doubt[i].x), is_within & (doubt[i].y <= cut)));
    }
    return next;
}
