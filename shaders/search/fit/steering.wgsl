// What happens next to a fit's cell that the rules have left. It follows
// src/tasks/fit/steering/branching.rs, whose constants are generated here under the same names.

// The flags among the hints. The rounds are counted above them.
const CLEARED = 1u;
const CPU_FOR_A_WHILE = 2u;
const CPU_FOR_GOOD = 4u;
const LIFTING_SPENT = 8u;
const ONE_ROUND = 256u;
// The stack of the view that splits the fewest parameters, and that of the cleared one.
const LEAN_STACK = 0u;
const CLEARED_STACK = 1u;
// A side that is narrower than this share of its magnitude does not count as having shrunk.
const BLURRED = 1e-6;
// Rounding alone leaves about this share of the data as remainder. A cell may come down to it from
// SINGLE_PRECISION, as long as each pass leaves less than the next share of its loss.
const ROUNDING_FLOOR = 1e-5;
const STALLED = 0.9;

fn to_host(reason: u32) -> Next {
    cell.hints[FLAGS] |= reason;
    return unsplit(job.for_host);
}

fn own_stack() -> u32 { return select(LEAN_STACK, CLEARED_STACK, (cell.hints[FLAGS] & CLEARED) != 0u); }
fn own_scale() -> f32 { return bitcast<f32>(cell.hints[SCALE]); }
fn share_of_root(i: u32) -> f32 { return clamp(width(sides[i]) / setting(ROOT_WIDTHS + i), 1e-30, 1.0); }
fn is_out_of_range(x: vec2f) -> bool { return (magnitude(x) > 1e16) | ((magnitude(x) > 0.0) & (magnitude(x) < 1e-13)); }

fn again() -> Next {
    cell.hints[FLAGS] += ONE_ROUND;
    if cell.hints[FLAGS] >= u32(MOST_ROUNDS) * ONE_ROUND { return to_host(CPU_FOR_A_WHILE); }
    return unsplit(own_stack());
}

fn least_kept() -> f32 {
    var kept = 1.0;
    for (var j = 0u; j < BRANCHED_COUNT; j++) { // @unroll
        let i = BRANCHED[j];
        kept = select(kept, min(kept, kept_share(side(i).xy, sides[i])), is_resolved(sides[i], BLURRED));
    }
    for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
        // A side that holds zero cannot keep what the pass has learnt of its reciprocal.
        let is_unkept = (COEFFICIENTS[k].x == OF_RECIPROCAL) & holds_zero(sides[COEFFICIENTS[k].y]);
        narrowed[k] = select(narrowed[k], side(SIDES + k).xy, is_unkept);
        kept = select(kept, min(kept, kept_share(side(SIDES + k).xy, narrowed[k])), is_resolved(narrowed[k], BLURRED));
    }
    return kept;
}

// How far `count` residuals are from linear. A row that lost weight has a remainder above the scale.
fn nonlinearity(count: f32) -> f32 {
    let lost_rows = min(own_scale() * sqrt(max(count - totals.weight, 0.0)), 1e18);
    var total = sqrt(totals.remainder * totals.remainder + lost_rows * lost_rows);
    for (var a = 1u; a < M; a++) { // @unroll
        let range = narrowed[VARIABLES[a].y];
        let share = select(1.0, min(width(range) / max(magnitude(range), TINY), 1.0), VARIABLES[a].x == SCALED);
        let lost = select(PRODUCT_LOSS * share * effects[a], 0.0, VARIABLES[a].x <= STEP);
        let blame = min(lost / own_scale(), 1.0);
        total += lost;
        blames[VARIABLES[a].z] += blame * blame;
    }
    return total;
}

// About the length of the residuals at the least point, if all that their linear part leaves out counts against it.
fn attained(remainder: f32) -> f32 { return least + totals.remainder + (remainder - totals.remainder) / PRODUCT_LOSS; }

// The share of the remainder that the narrowed cell is likely to have. Updates the blame.
fn prospect() -> f32 {
    var before = 1e-30;
    var after = 1e-30;
    for (var j = 0u; j < BRANCHED_COUNT; j++) { // @unroll
        let kept = kept_share(side(BRANCHED[j]).xy, sides[BRANCHED[j]]);
        before += blames[j];
        blames[j] *= kept * kept;
        after += blames[j];
    }
    var sizes = f32(COEFFICIENT_COUNT == 0u);
    for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
        sizes += select(1.0, magnitude(narrowed[k]) / side(SIDES + k).w, magnitude(narrowed[k]) < side(SIDES + k).w);
    }
    return after / before * sizes / f32(max(COEFFICIENT_COUNT, 1u));
}

// The scale follows the size of the residuals, by a factor of 2 to 4 at a time.
fn next_scale(count: f32) -> f32 {
    let typical = max(least, 0.0) / sqrt(max(totals.weight, 1e-6));
    let scale = clamp(typical, select(0.5, 2.0, totals.weight < 0.1 * count) * own_scale(), 4.0 * own_scale());
    let each = inverseSqrt(f32(setting_bits(ALL_ROWS) * EQUATIONS));
    return clamp(scale, each * own_radius(), each * max(own_radius(), setting(DATA)));
}

fn is_saturated(count: f32) -> bool {
    var is_stray = 2.0 * totals.too_large > count;
    for (var j = 0u; j < BRANCHED_COUNT; j++) { // @unroll
        is_stray |= is_out_of_range(side(BRANCHED[j]).xy);
    }
    for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
        is_stray |= is_out_of_range(narrowed[k]);
    }
    return is_stray;
}

// Offers the point at which the linear part of the residuals is about least.
fn offer_guess(remainder: f32) {
    let length = (least + remainder) * sqrt(f32(setting_bits(ALL_ROWS) * EQUATIONS) / max(totals.weight, 1e-6));
    if least < 0.0 || !is_best_guess(length) { return; }
    for (var i = 0u; i < SIDES; i++) { // @unroll
        put_guess(i, middle(sides[i]));
    }
    for (var a = 1u; a <= NARROWED_COUNT; a++) { // @unroll
        let k = VARIABLES[a].y;
        let gamma = side(SIDES + k).z + least_at[1u + k];
        let inverse = select(0.0, 1.0 / gamma, abs(gamma) > TINY);
        var i = COEFFICIENTS[k].y;
        var value = select(select(gamma, inverse, COEFFICIENTS[k].x == OF_RECIPROCAL), gamma + side(i).x, COEFFICIENTS[k].x == OF_OFFSET);
        if VARIABLES[a].x != OFFSET {
            i = BRANCHED[VARIABLES[a].z];
            value = side(i).z + side(i).w * clamp(least_at[a] * select(1.0, inverse, VARIABLES[a].x == SCALED), -1.0, 1.0);
        }
        put_guess(i, value);
    }
}

// A side, its range, and its share of the search box.
struct Choice {
    side: u32,
    range: vec2f,
    share: f32,
}

// Blame is least reliable for rows that lost weight, so there a side that is still wide gets a
// bonus. Nor may blame leave one side whole while it grinds another to dust.
fn side_to_split(count: f32, remainder: f32) -> Choice {
    let bonus = WIDTH_BONUS * max(1.0 - totals.weight / count, 0.0);
    var blamed = Choice();
    var coarsest = Choice();
    var most = 0.0;
    for (var j = 0u; j < BRANCHED_COUNT; j++) { // @unroll
        let i = BRANCHED[j];
        let merit = select(0.0, blames[j] * pow(share_of_root(i), bonus), width(sides[i]) > 0.0);
        if merit > most { blamed = Choice(i, sides[i], share_of_root(i)); }
        if share_of_root(i) > coarsest.share { coarsest = Choice(i, sides[i], share_of_root(i)); }
        most = max(most, merit);
    }
    let is_uneven = (remainder > FAR_FROM_LINEAR * own_radius()) & (blamed.share < MOST_UNEVEN * coarsest.share);
    if is_uneven | (most == 0.0) { return coarsest; }
    return blamed;
}

fn split(choice: Choice, remainder: f32) -> Next {
    let i = choice.side;
    let range = choice.range;
    if !is_resolved(range, ROUNDING_FLOOR) { return to_host(CPU_FOR_GOOD); }
    cell.hints[FLAGS] = select(0u, CLEARED, HAS_CLEARED & (remainder > WORTH_CLEARING * own_radius()));
    let is_at_pole = (((DIVISORS >> i) & 1u) == 1u) & (range.x < 0.0) & (0.0 < range.y);
    let is_logarithmic = (((LOGARITHMIC >> i) & 1u) == 1u) & (range.x > 0.0) & (range.y > 1.1 * range.x);
    let cut = select(middle(range), sqrt(abs(range.x)) * sqrt(abs(range.y)), is_logarithmic);
    return Next(own_stack(), i, select(cut, 0.0, is_at_pole));
}

fn steer() -> Next {
    let radius = own_radius();
    let kept = least_kept();
    if IS_CLEARED {
        // This view cannot tell which side to split, so the other has a turn once it stalls.
        let stays = (kept < CLEARING_GAINS) & (bitcast<f32>(cell.hints[LOSS]) > radius * radius);
        cell.hints[FLAGS] &= ~select(CLEARED, 0u, stays);
        return again();
    }
    let rows = own_rows();
    let count = f32(rows * EQUATIONS);
    let has_all_rows = rows == setting_bits(ALL_ROWS);
    let data = setting(DATA) * sqrt(f32(rows) / f32(setting_bits(ALL_ROWS)));
    let remainder = nonlinearity(count);
    let loss = remainder * (2.0 * radius + remainder);
    let share = prospect();
    let has_stalled = loss > STALLED * bitcast<f32>(cell.hints[LOSS]);
    cell.hints[SCALE] = bitcast<u32>(next_scale(count));
    cell.hints[LOSS] = bitcast<u32>(loss);
    offer_guess(remainder);

    let is_at_rounding_floor = has_all_rows & ((remainder < select(ROUNDING_FLOOR, SINGLE_PRECISION, has_stalled) * data) | (loss <= setting(LINEAR_LOSS)));
    if is_at_rounding_floor | (cell.lower > setting(CLOSED_FROM)) { return to_host(CPU_FOR_GOOD); }
    let is_blurred = sqrt(gram_error) * span > 0.5 * (radius + remainder);
    // Below a poor best value lies a whole region, which is not worth paving before the host has a better point.
    let has_better_point = has_all_rows & !IS_LIFTED & (attained(remainder) < setting(CLOSED_FROM));
    if is_saturated(count) | ((least >= 0.0) & (is_blurred | has_better_point)) { return to_host(CPU_FOR_A_WHILE); }
    if !has_all_rows & (remainder < max(radius, WORTH_MORE_ROWS * data)) {
        let wanted = u32(ROW_GROWTH) * rows;
        cell.hints[ROWS] = select(wanted, setting_bits(ALL_ROWS), 2u * wanted > setting_bits(ALL_ROWS));
        return again();
    }
    // A lifted view may fit better than the model can.
    let fits_too_well = least + totals.remainder < setting(CLOSED_FROM);
    if IS_LIFTED & (kept >= SHRUNK) & (loss < NEARLY_LINEAR * radius * radius) & fits_too_well { return to_host(LIFTING_SPENT); }
    if share <= WORTH_AGAIN { return again(); }
    return split(side_to_split(count, remainder), remainder);
}
