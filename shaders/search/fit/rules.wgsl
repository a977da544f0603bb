// Bounds and narrows a fit's cell from its linearisation, as in src/tasks/fit/proof/affine.rs.
// Here `cell.lower` bounds the length of the residuals, not its square.

// The sums of the pass over the rows.
struct Totals {
    // A lower bound on the length of the residuals, and an upper one on that of the remainders.
    floor: f32,
    remainder: f32,
    weight: f32,
    too_large: f32,
}

var<private> totals: Totals;
var<private> blames: array<f32, BRANCHED_COUNT + 1u>;
var<private> narrowed: array<vec2f, COEFFICIENT_COUNT + 1u>;
// Of each variable: its range; and guesses at where |B x| is least, and at how far it can move B x.
var<private> ranges: array<vec2f, M>;
var<private> least_at: array<f32, M>;
var<private> effects: array<f32, M>;
// A guess at that least length; negative if the numbers were too large to bound it.
var<private> least = -1.0;

fn row_word(slice: u32, field: u32) -> u32 { return work[job.row_records.x + (field * job.row_records.y + slice) * job.boxes + item]; }
fn row_field(slice: u32, field: u32) -> f32 { return bitcast<f32>(row_word(slice, FIRST_FIELD + field)); }

fn gather_slices() {
    for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
        narrowed[k] = side(SIDES + k).xy;
    }
    var sums = vec4f(0.0);
    var count = 0u;
    for (var slice = 0u; slice * job.row_records.z < own_rows(); slice++) {
        is_signed &= row_word(slice, NONCE) == own_nonce();
        is_undefined |= SAME_DOMAIN & ((row_word(slice, DOMAIN) & EMPTY) != 0u);
        count += row_word(slice, COUNT);
        sums = vec4f(add(sums.x, row_field(slice, 0u)), add(sums.y, row_field(slice, 1u)), sums.zw + vec2f(row_field(slice, 2u), row_field(slice, 3u)));
        for (var j = 0u; j < BRANCHED_COUNT; j++) { // @unroll
            blames[j] += row_field(slice, 4u + j);
        }
        for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
            let field = 4u + BRANCHED_COUNT + 2u * k;
            let left = vec2f(row_field(slice, field), -row_field(slice, field + 1u));
            none |= left.x > left.y;
            narrowed[k] = overlap(narrowed[k], hull(left, left.yx));
        }
    }
    is_signed &= count == own_rows();
    let remainder = add_up(root_above(mul(sums.y, 1.0 + job.errors.x)), LEAST_NORM);
    totals = Totals(root_below(mul(sums.x, 1.0 - job.errors.x)), remainder, sums.z, sums.w);
}

// Narrows the cell to where each coefficient lies in its narrowed range.
fn confine_coefficients() {
    for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
        let i = COEFFICIENTS[k].y;
        if COEFFICIENTS[k].x == OF_RECIPROCAL {
            sides[i] = solving(sides[i], narrowed[k], ONE);
        } else {
            sides[i] = overlap(sides[i], select(narrowed[k], plus(narrowed[k], side(i).xy), COEFFICIENTS[k].x == OF_OFFSET));
        }
    }
}

fn set_ranges() {
    for (var a = 0u; a < M; a++) { // @unroll
        let k = VARIABLES[a].y;
        let offset = minus(narrowed[k], side(SIDES + k).zz);
        let reach = select(select(1.0, magnitude(offset), VARIABLES[a].x == CROSS), magnitude(narrowed[k]), VARIABLES[a].x == SCALED);
        ranges[a] = select(select(vec2f(-reach, reach), offset, VARIABLES[a].x == OFFSET), ONE, a == 0u);
    }
}

// Narrows the coefficients and the sides to the ranges of their variables. The offsets come first.
fn confine_to_ranges() {
    for (var k = 0u; k < COEFFICIENT_COUNT; k++) { // @unroll
        narrowed[k] = overlap(narrowed[k], plus(ranges[1u + k], side(SIDES + k).zz));
    }
    for (var j = 0u; j < BRANCHED_COUNT; j++) { // @unroll
        let a = 1u + COEFFICIENT_COUNT + j;
        let factor = select(ONE, narrowed[VARIABLES[a].y], VARIABLES[a].x == SCALED);
        let steps = solving(vec2f(-1.0, 1.0), factor, ranges[a]);
        sides[BRANCHED[j]] = overlap(sides[BRANCHED[j]], in_frame(side(BRANCHED[j]), steps));
    }
}

// No weight exceeds 1, so |r| >= |s r| >= |B x| - remainder. For the same reason, |r| <= radius
// needs |B x| <= radius + remainder.
fn apply_relaxation() {
    aim_at_least(totals.remainder);
    let cut = make_cut();
    least = cut.length / cut.shrink;
    cell.lower = max(cell.lower, down(add(bound_of(cut), -totals.remainder)));
    let reach = add_up(own_radius(), totals.remainder);
    none |= !narrow_by(cut, reach);
    let room = reach * sqrt(max(1.0 - min(least / reach, 1.0) * min(least / reach, 1.0), gram_error));
    prepare_to_contract(cut, room);
    for (var turn = 2u; (turn < 2u * (1u + NARROWED_COUNT)) & !none; turn++) {
        aim_at_end(turn / 2u, select(1.0, -1.0, (turn & 1u) == 1u), least, room);
        none |= !narrow_by(make_cut(), reach);
    }
    forget_addresses();
    for (var a = 0u; a < M; a++) { // @unroll
        let inverse_norm = element(INVERSE_NORMS, a).x;
        ranges[a] = rescaled(bounds(a), inverse_norm);
        least_at[a] = element(POINT, a).x * inverse_norm;
        effects[a] = width(bounds(a));
    }
}

fn examine() -> Next {
    price = CELL_PRICE + own_rows();
    none = (cell.facts & IS_EMPTY) != 0u;
    gather_slices();
    // The least squares of some rows sum to no more than the squares of all.
    cell.lower = max(cell.lower, totals.floor);
    none |= is_undefined | (cell.lower > own_radius());
    set_ranges();
    if set_relaxation(ranges) & !none {
        apply_relaxation();
        confine_to_ranges();
    }
    confine_coefficients();
    is_discarded = none | (cell.lower > own_radius());
    if is_discarded { return unsplit(0u); }
    return steer();
}
