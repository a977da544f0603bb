// What becomes of an optimum's cell that the rules have left. It follows
// src/tasks/optimum/steering/branching.rs, whose constants are generated here under the same names.

// The hints.
const ON_CPU = 0u;
const LOSS = 1u;
// About the rounding of a form, as a share of its centre.
const ROUNDING = 8.0 * E;
// Cuts are a little off the middle, since solutions are often at round numbers.
const CUT_AT = 0.4921875;

fn steer(before: Steps, form: Form, terms: Terms, is_smooth: bool) -> Next {
    let loss = 2.0 * form.error;
    cell.hints[LOSS] = bitcast<u32>(loss);
    if form.radius < LIMIT && is_best_guess(form.centre + form.error) {
        for (var i = 0u; i < SIDES; i++) { // @unroll
            put_guess(i, middle(sides[i]));
        }
    }
    var total = 1e-30;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        total += min(terms[i].y, BIG);
    }
    // The side that is most to blame. One with little blame has its turn once it is much wider than the others.
    var next = unsplit(0u);
    var most = 0.0;
    var is_blurred = true;
    var volume = 1.0;
    var least_kept = 1.0;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        let kept = select(1.0, kept_share(before[i], sides[i]), is_resolved(before[i], SINGLE_PRECISION));
        let blame = min(terms[i].y, BIG) / total * kept_share(frames[i].xy, sides[i]);
        let merit = (blame + LEAST_BLAME) * sqrt(min(width(sides[i]) / of_side(i, 2u), 1.0));
        if (((USED >> i) & 1u) == 1u) & (merit > most) {
            most = merit;
            next = Next(0u, i, mix(sides[i].x, sides[i].y, CUT_AT));
            is_blurred = !is_resolved(sides[i], SINGLE_PRECISION) | (magnitude(sides[i]) > LARGEST_SIDE);
        }
        volume *= kept;
        least_kept = min(least_kept, kept);
    }
    let is_at_rounding_floor = loss < max(max(LEAST_LOSS_IN_ROUNDINGS * ROUNDING * abs(form.centre), setting(TOLERANCE)), LEAST_LOSS);
    let is_beyond_floats = (loss > LARGEST_LOSS) & is_smooth;
    if is_blurred | is_at_rounding_floor | is_beyond_floats | (cell.lower >= setting(CLOSED_FROM)) {
        cell.hints[ON_CPU] = 1u;
        return unsplit(job.for_host);
    }
    if (volume < KEPT_VOLUME) & (least_kept < KEPT_SIDE) { return unsplit(0u); }
    return next;
}
