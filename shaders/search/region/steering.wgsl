// What becomes of a region's cell that is neither inside the set nor outside. It follows
// src/tasks/region/steering/branching.rs, whose constants are generated here under the same names.

// The hints: one more than the side to split, for a cell that has settled on the boundary; how often
// it may still be split; whether it needs the CPU; and whether its centre seems to be in the set.
const BOUNDARY = 0u;
const CREDIT = 1u;
const ON_CPU = 2u;
const HAS_INTERIOR = 3u;

// What splitting each side is worth.
var<private> merits: array<f32, SIDES>;
// Whether some doubt is due to the cell's width, and not to rounding.
var<private> is_wide = false;
var<private> is_centre_out = false;

// The binary logarithm of the cell's volume.
fn log_size() -> f32 {
    var size = 0.0;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        size += select(0.0, log2(max(width(sides[i]), 1e-30)), ((FREE >> i) & 1u) == 1u);
    }
    return size;
}

// For a line that is undecided. Contraction already trims the side that matters most to it, down
// to what the others leave open.
fn weigh(form: Form, terms: Terms, goal: vec2f) {
    var linear = 0.0;
    var whole = 0.0;
    var blamed = TINY;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        linear += abs(terms[i].x) * 0.5 * width(outer[i]);
        whole += abs(terms[i].x);
        blamed += min(terms[i].y, BIG);
    }
    is_wide |= (form.radius >= LIMIT) | (whole + blamed > 0.05 * form.error);
    is_centre_out |= (form.centre + form.error >= goal.y) | (form.centre - form.error <= goal.x);
    for (var i = 0u; i < SIDES; i++) { // @unroll
        let share = 0.5 * width(outer[i]);
        let own = abs(terms[i].x) * share;
        let effect = min(own, linear - 0.9 * own) + 2.0 * min(terms[i].y, BIG) * share * share;
        merits[i] += select(effect / max(linear + form.error, TINY), 0.2 * min(terms[i].y, BIG) / blamed, form.radius >= LIMIT);
    }
}

fn steer(log_size_before: f32, is_defined: bool) -> Next {
    cell.hints[HAS_INTERIOR] |= u32(is_defined & !is_centre_out);
    let size = log_size();
    let is_large = (cell.hints[CREDIT] > 0u) & (size > setting(LOG_FINEST));
    var slab = unsplit(0u);
    var largest_slab = LEAST_SLAB;
    var split = unsplit(0u);
    var most = 0.0;
    var is_blurred = true;
    for (var i = 0u; i < SIDES; i++) { // @unroll
        let x = sides[i];
        let is_splittable = (((SPLIT >> i) & 1u) == 1u) & (width(x) > of_side(i, 1u));
        let shares = vec2f(doubt[i].x - x.x, x.y - doubt[i].y) / max(width(x), TINY);
        if is_splittable & (max(shares.x, shares.y) >= largest_slab) & (max(shares.x, shares.y) < 1.0) {
            largest_slab = max(shares.x, shares.y);
            slab = Next(0u, i, select(doubt[i].y, doubt[i].x, shares.x > shares.y));
        }
        let share = max(width(x) / of_side(i, 0u), 1e-30);
        let merit = merits[i] * pow(share, WIDTH_BONUS) + 1e-6 * share;
        if is_splittable & (merit > most) {
            most = merit;
            split = Next(0u, i, middle(x));
            is_blurred = !is_resolved(x, SINGLE_PRECISION);
        }
    }
    if is_blurred | (is_defined & !is_wide) {
        cell.hints[ON_CPU] = 1u;
        return unsplit(job.for_host);
    }
    if !is_large {
        cell.hints[BOUNDARY] = 1u + split.side;
        return unsplit(job.for_host);
    }
    if (slab.side == UNSPLIT) & (size < log_size_before + log2(WORTH_AGAIN)) { return unsplit(0u); }
    cell.hints[CREDIT] -= 1u;
    if slab.side != UNSPLIT { return slab; }
    return split;
}
