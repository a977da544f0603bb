// The rules for the cell of an optimum without constraints, as in
// src/tasks/optimum/proof/first_order.rs. They read the record of a sweep, whose fields are
// generated, as is the variable of each derivative and of each term of the objective's affine form.

// As in shaders/sweep/machine.wgsl.
const EXCLUDED = 8u;
const MARKS_FROM = 8u;

fn swept_word(field: u32) -> u32 { return work[job.row_records.x + field * job.boxes + item]; }
fn swept(field: u32) -> f32 { return bitcast<f32>(swept_word(FIRST_FIELD + field)); }
fn swept_range(field: u32) -> vec2f { return vec2f(-swept(field), swept(field + 1u)); }

// If df/dp > 0 on the whole cell, a step down lowers f. So a minimizer can only lie on the lower
// face of the search box.
fn keep_downhill_faces(i: u32, x: vec2f, slope: vec2f) -> vec2f {
    let faces = vec2f(of_side(i, 1u), of_side(i, 0u));
    return overlap(x, select(ENTIRE, faces, vec2<bool>(is_free(i, x) & (slope.y < 0.0), is_free(i, x) & (slope.x > 0.0))));
}

// The objective lies in `offset + sum slope p`, wherever it is defined and the goals are met. With
// p = centre + radius t, what a rounded `slope radius` leaves out goes to the offset.
fn form_in_frame(terms: ptr<function, Terms>) -> Form {
    var offset = swept_range(OFFSET_FIELD);
    var slopes = 0.0;
    for (var k = 0u; k < TERM_COUNT; k++) { // @unroll
        let frame = frames[TERM_SIDES[k]];
        let slope = vec2f(swept(TERM_FIELDS + 2u * k));
        let scaled = times(slope, frame.ww);
        let rest = magnitude(minus(scaled, scaled.xx));
        offset = plus(plus(offset, times(slope, frame.zz)), vec2f(-rest, rest));
        slopes = add_up(slopes, magnitude(scaled));
        (*terms)[TERM_SIDES[k]] = vec2f(scaled.x, clamp(swept(TERM_FIELDS + 2u * k + 1u), 0.0, BIG));
    }
    let middle = framed(offset);
    let radius = add_up(slopes, middle.w);
    return Form(middle.z, middle.w, radius, plus(offset, vec2f(-slopes, slopes)), vec3f());
}

fn examine() -> Next {
    let before = sides;
    let flags = swept_word(DOMAIN);
    is_signed &= (swept_word(NONCE) == own_nonce()) & (swept_word(COUNT) == INSTRUCTIONS);
    is_undefined = (flags & EMPTY) != 0u;
    // What holds on a cell holds on its parts.
    cell.facts |= ~(flags >> MARKS_FROM);
    for (var k = 0u; k < TERM_COUNT; k++) { // @unroll
        let i = TERM_SIDES[k];
        sides[i] = overlap(sides[i], swept_range(NARROWED_FIELDS + 2u * i));
    }
    for (var k = 0u; k < SLOPE_COUNT; k++) { // @unroll
        sides[SLOPED[k]] = keep_downhill_faces(SLOPED[k], sides[SLOPED[k]], swept_range(2u + 2u * k));
    }

    // Only a point whose value is at most a known one can be a minimizer.
    frame_cell();
    var terms: Terms;
    let form = form_in_frame(&terms);
    var steps = whole_cube();
    let has_room = keep_at_most(&steps, form, terms, 1.0, setting(UPPER));
    for (var i = 0u; i < SIDES; i++) { // @unroll
        sides[i] = overlap(sides[i], in_frame(frames[i], steps[i]));
    }
    cell.lower = max(cell.lower, max(swept_range(0u).x, form.range.x));
    is_discarded = none | !has_room | ((flags & EXCLUDED) != 0u) | (cell.lower > setting(UPPER));
    if is_discarded | is_undefined { return unsplit(0u); }
    return steer(before, form, terms, (flags >> MARKS_FROM) == 0u);
}
