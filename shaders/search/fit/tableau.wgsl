// Finds the vectors for the cuts of relaxation.wgsl, by the sweep operator, as
// src/tasks/fit/proof/tableau.rs does. Everything here is a guess.

// POINT roughly minimizes |B x| on the box. UNIT is that point over its |B x|, and UNIT_NORMAL the
// product of G with it. RIDGE stands in for the box on the diagonal.

var<private> column: array<Wide, M>;

fn start_tableau() {
    forget_addresses();
    for (var a = 0u; a < M; a++) { // @unroll on software
        for (var b = 0u; b < a; b++) { // @unroll on software
            set_entry(TABLEAU, a, b, entry(GRAM, a, b));
        }
        set_entry(TABLEAU, a, a, wide_mad(wide(element(RIDGE, a).x + gram_error), wide(1.0), entry(GRAM, a, a)));
    }
}

fn inverse_of_pivot(pivot: u32) -> Wide {
    var diagonal = Wide();
    for (var a = 0u; a < M; a++) { // @unroll
        diagonal = select(diagonal, column[a], a == pivot);
    }
    return wide_inverse(diagonal);
}

// Trades the variable of `column` for its equation, or back if `sign` is -1.
fn sweep(pivot: u32, inverse: Wide, sign: f32) {
    for (var a = 0u; a < M; a++) { // @unroll
        column[a] = select(column[a], wide(-sign), a == pivot);
    }
    for (var a = 0u; a < M; a++) { // @unroll on software
        let scaled = wide_mad(column[a], -inverse, Wide());
        for (var b = 0u; b <= a; b++) { // @unroll
            set_entry(TABLEAU, a, b, wide_mad(scaled, column[b], select(entry(TABLEAU, a, b), Wide(), (a == pivot) | (b == pivot))));
        }
    }
}

// An active-set method: frees the variable that gains most, and fixes those that hit an end. It
// stops early once |B x| is known to within a small share of `remainder`. Aims `direction` there.
fn aim_at_least(remainder: f32) {
    var point: array<f32, M>;
    for (var a = 0u; a < M; a++) { // @unroll
        point[a] = select(middle(bounds(a)), bounds(a).x, a == 0u);
        direction[a] = wide(point[a]);
        set_element(RIDGE, a, ZERO);
    }
    multiply_by_gram();
    start_tableau();
    // `normal` is the gradient for a fixed variable, and minus the best value for a free one.
    var free = 0u;
    for (var step = 0u; step < 3u * M; step++) {
        forget_addresses();
        var pivot = 0u;
        var lost = 0.0;
        for (var a = 1u; a < M; a++) { // @unroll
            let goal = -rounded(normal[a]);
            let beyond = abs(goal - clamp(goal, bounds(a).x, bounds(a).y)) / max(abs(goal - point[a]), TINY);
            let is_first = (((free >> a) & 1u) == 1u) & (beyond > lost);
            pivot = select(pivot, a, is_first);
            lost = select(lost, beyond, is_first);
        }
        let is_blocked = pivot > 0u;
        var gain = 0.0;
        var value = 0.0;
        for (var a = 0u; a < M; a++) { // @unroll
            let slope = rounded(normal[a]);
            let is_free = ((free >> a) & 1u) == 1u;
            point[a] = select(point[a], clamp((slope + point[a]) * lost - slope, bounds(a).x, bounds(a).y), is_free);
            let own = slope * (point[a] - select(bounds(a).y, bounds(a).x, slope > 0.0));
            let is_best = !is_blocked & !is_free & (a > 0u) & (own > gain);
            pivot = select(pivot, a, is_best);
            gain = select(gain, own, is_best);
            value += select(slope * point[a], 0.0, is_free);
        }
        if !is_blocked & !(gain > 1e-6 * abs(value) + 0.003 * remainder * sqrt(abs(value))) { break; }

        take_column(pivot);
        let inverse = inverse_of_pivot(pivot);
        var own_slope = Wide();
        var own_point = 0.0;
        for (var a = 1u; a < M; a++) { // @unroll
            own_slope = select(own_slope, normal[a], a == pivot);
            own_point = select(own_point, point[a], a == pivot);
        }
        let shift = wide_mad(wide_mad(wide(own_point), wide(f32(is_blocked)), own_slope), -inverse, Wide());
        let traded = select(wide_mad(shift, wide(-1.0), wide(-own_point)), shift, is_blocked);
        for (var a = 0u; a < M; a++) { // @unroll
            normal[a] = select(wide_mad(column[a], shift, normal[a]), traded, a == pivot);
        }
        sweep(pivot, inverse, select(1.0, -1.0, is_blocked));
        free ^= 1u << pivot;
    }
    for (var a = 0u; a < M; a++) { // @unroll
        direction[a] = select(wide(point[a]), -normal[a], ((free >> a) & 1u) == 1u);
        set_element(POINT, a, vec2f(point[a], 0.0));
    }
}

// Keeps the vector of the first cut, and inverts G with a ridge. `room` is the part of the radius
// that the least point leaves.
fn prepare_to_contract(cut: Cut, room: f32) {
    forget_addresses();
    for (var a = 0u; a < M; a++) { // @unroll
        set_element(UNIT, a, pair_of(wide_mad(direction[a], wide(1.0 / cut.length), Wide())));
        set_element(UNIT_NORMAL, a, vec2f(rounded(normal[a]) / cut.length, 0.0));
        let ratio = min(room / max(width(bounds(a)), TINY), 1e6);
        set_element(RIDGE, a, vec2f(ratio * ratio, 0.0));
    }
    start_tableau();
    for (var pivot = 1u; pivot < M; pivot++) {
        take_column(pivot);
        sweep(pivot, inverse_of_pivot(pivot), 1.0);
    }
}

// A column of the inverse singles out one variable. Adding the least point to it uses up the part
// of the radius that no point can avoid.
fn aim_at_end(variable: u32, sign: f32, least: f32, room: f32) {
    forget_addresses();
    take_column(variable);
    column[0] = Wide();
    var along = 0.0;
    var square = 0.0;
    for (var a = 1u; a < M; a++) { // @unroll
        let y = rounded(column[a]);
        along += y * element(UNIT_NORMAL, a).x;
        square += y * (select(0.0, -1.0, a == variable) - element(RIDGE, a).x * y);
    }
    let added = wide(sqrt(max(square - along * along, 0.0)) * (least / room) - sign * along);
    for (var a = 0u; a < M; a++) { // @unroll
        direction[a] = wide_mad(added, wide_of_stored(element(UNIT, a)), select(column[a], -column[a], sign < 0.0));
    }
}
