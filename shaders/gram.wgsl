// The rows of the affine pass, which src/eval/kernels/separated.rs describes; tiles.wgsl multiplies
// them. SAME_DOMAIN and the steps of the tape are generated. A coefficient is
// vec4f(lower, upper, centre, size).

// A row with a larger number gets no weight, so that no sum overflows.
const LARGEST = 2.8e14;

// A residual, as far as its terms have been added.
struct Row {
    range: vec2f,
    centre: f32,
    rho: f32,
    // Bounds the sum of the magnitudes of all terms; and the largest factor of any.
    size: f32,
    largest: f32,
    terms: f32,
}

// The plain lower bound, the squared remainders, the squared weights, and rows that were too large.
var<private> totals = vec4f(0.0);

fn first_term(phi: Form) -> Row { return Row(phi.range, phi.centre, phi.error, size(phi), size(phi), 1.0); }

fn next_term(row: Row, gamma: vec4f, phi: Form) -> Row {
    let range = plus(row.range, times(gamma.xy, phi.range));
    let largest = max(row.largest, select(size(phi), BIG, gamma.w >= LIMIT));
    let bounded_size = min(size(phi), 2.0 * LARGEST);
    let rho = mad(gamma.w, min(phi.error, bounded_size), row.rho);
    return Row(range, mad(gamma.z, clamp(phi.centre, -LARGEST, LARGEST), row.centre), rho, mad(gamma.w, bounded_size, row.size), largest, row.terms + 1.0);
}

// Whether the row says anything: a formula that only stands in for the model must be defined.
fn counts() -> bool { return SAME_DOMAIN | ((domain & PARTIAL) == 0u); }

// Where |r| <= radius, gamma phi lies in `allowed` minus the terms before it. `allowed` is
// [-radius, radius] minus the terms after it.
fn narrowed(old: vec2f, allowed: vec2f, before: Row, phi: Form) -> vec2f {
    return select(old, meet(old, over(minus(allowed, before.range), phi.range)), counts() & !holds_zero(phi.range));
}

fn less_term(allowed: vec2f, gamma: vec4f, phi: Form) -> vec2f { return minus(allowed, times(gamma.xy, phi.range)); }

// Adds a row to the totals. Returns its weight and its share of the blame.
fn weigh(row: Row, inverse_scale: f32) -> vec2f {
    // The sums over the terms, for the centre, each slope and rho, take two roundings a term.
    // Weighing takes one more of each entry, and the entries times their variables sum to at most
    // three times the size.
    let rho = seal(mad(mul(row.size, row.terms + 1.0), 4.1 * E, add(row.rho, TINY)));
    let moderate = max(row.largest, max(row.size, rho)) <= LARGEST;
    let excess = min(rho, LARGEST) * inverse_scale;
    let usable = counts() & moderate & (excess < 1e6);
    let ratio = 1.0 / clamp(excess, 1.0, 1e6);
    let weight = select(0.0, seal(min(ratio * ratio, 1.0)), usable);
    let least = select(0.0, min(mignitude(row.range), LARGEST), counts());
    let remainder = weighted(rho, weight);
    totals = vec4f(mad(least, least, totals.x), mad(remainder, remainder, totals.y), totals.zw + vec2f(weight * weight, f32(!moderate)));
    let share = select(1.0, min(excess, 1.0), usable);
    return vec2f(weight, share * share);
}

// A number of a row without weight may be anything.
fn weighted(x: f32, weight: f32) -> f32 { return select(0.0, seal(mul(x, weight)), weight > 0.0); }

fn keep_entry(residual: u32, variable: u32, x: f32, weight: f32) {
    work[entry_place(residual, variable)] = bitcast<u32>(select(0.0, mul(x, weight), weight > 0.0));
}

fn more_slope(slope: f32, gamma: vec4f, term: vec2f) -> f32 { return mad(gamma.z, term.x, slope); }
fn more_blame(blame: f32, gamma: vec4f, term: vec2f) -> f32 { return blame + gamma.w * min(term.y, BIG); }
fn blamed(before: f32, blame: f32, all: f32, share: f32) -> f32 { return before + blame / max(all, 1e-36) * share; }

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) { return; }
    // @box
    let shared_domain = domain;
    var flags = 0u;
    var count = 0u;
    for (var row = first_row; row < last_row; row++) {
        domain = shared_domain;
        // @row
        flags |= domain;
        count++;
    }
    put(0u, totals.x);
    put(1u, totals.y);
    put(2u, totals.z);
    put(3u, totals.w);
    // @end
    sign_receipt(own_nonce(), count, flags);
}
