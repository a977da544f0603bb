// Narrows a cell by affine forms, as `cut` in src/proofs/polytope.rs does. The cell is framed as
// p = centre + radius t, and a box of steps t lies in [-1, 1] along each side.

alias Steps = array<vec2f, SIDES>;
// A form's slope and blame for each side.
alias Terms = array<vec2f, SIDES>;

var<private> frames: array<vec4f, SIDES>;

fn frame_cell() {
    for (var i = 0u; i < SIDES; i++) { // @unroll
        frames[i] = framed(sides[i]);
    }
}

fn whole_cube() -> Steps {
    var steps: Steps;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        steps[i] = vec2f(-1.0, 1.0);
    }
    return steps;
}

// Narrows `steps` to where `sign` times a form can be at most `limit`. False if that is nowhere.
//
// With every other term at its least, one term can exceed its own least only by the slack. That
// has TINY to spare, so no such point lies on a new face.
fn keep_at_most(steps: ptr<function, Steps>, form: Form, terms: Terms, sign: f32, limit: f32) -> bool {
    var least = 0.0;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        let slope = sign * terms[i].x;
        least = mad(slope, select((*steps)[i].y, (*steps)[i].x, slope > 0.0), least);
    }
    // The form's radius is at least the sum of the magnitudes of its slopes.
    let rounding = seal(mad(form.radius, f32(SIDES + 4u) * 1.01 * E, 2.0 * TINY));
    let room = add_up(add_up(limit, up(add(form.error, -sign * form.centre))), up(add(rounding, -seal(least))));
    let slack = select(room, BIG, form.radius >= LIMIT);
    for (var i = 0u; i < SIDES; i++) { // @unroll
        let slope = sign * terms[i].x;
        let reach = min(div_up(max(slack, 0.0), max(abs(slope), TINY)), 4.0);
        let usable = (abs(slope) >= TINY) & (slack < LIMIT);
        let t = (*steps)[i];
        (*steps)[i] = select(t, meet(t, vec2f(down(add(t.y, -reach)), up(add(t.x, reach)))), vec2<bool>(usable & (slope < 0.0), usable & (slope > 0.0)));
    }
    return slack >= 0.0;
}
