// Bounds and contraction for |B x| over a box of x, from the Gram matrix G = B'B alone, as in
// src/tasks/fit/proof/relaxation.rs.
//
// For any vector y, (G y)'x <= sqrt(y'G y) |B x|. The vectors y are guesses, from tableau.wgsl.
// Variables are scaled by powers of two, so that the columns of B have length at most 1.

const GRAM = 0u;
const TABLEAU = 1u;
// The vectors that are kept beside them. All but the first two are guesses, which tableau.wgsl describes.
const BOUNDS = 0u;
const INVERSE_NORMS = 1u;
const POINT = 2u;
const UNIT = 3u;
const UNIT_NORMAL = 4u;
const RIDGE = 5u;
const VECTORS = 6u;
// Its square exceeds all that is flushed to zero in a sum of products, by more than 1/WIDE_E.
const LEAST_NORM = 1e-11;
// Keeps the sums of a cut far from overflow.
const LARGEST_SPAN = 1e16;
const ONE_BITS = 0x3f800000u;

// At least |x|_1 on the box.
var<private> span = 0.0;
// Bounds the error in an entry of G, plus the rounding of its product with a vector.
var<private> gram_error = 0.0;
// y, and G y.
var<private> direction: array<Wide, M>;
var<private> normal: array<Wide, M>;

// The range of a scaled variable.
fn bounds(a: u32) -> vec2f { return element(BOUNDS, a); }

fn tile_word(group: u32, tile: u32, field: u32) -> u32 {
    return work[job.tile_records.x + (field * job.tile_records.y + group * TILES + tile) * job.boxes + item];
}

fn summed_product(group: u32, a: u32, b: u32) -> vec2f {
    let tile = in_triangle(a / TILE, b / TILE);
    let field = FIRST_FIELD + product_field(a % TILE, b % TILE);
    return bitcast<vec2f>(vec2u(tile_word(group, tile, field), tile_word(group, tile, field + 1u)));
}

// Takes on the matrix of the cell, and a range for each variable. False if the numbers are too large.
fn set_relaxation(ranges: array<vec2f, M>) -> bool {
    forget_addresses();
    let groups = (own_rows() + job.tile_records.z - 1u) / job.tile_records.z;
    var squares: array<f32, M>;
    for (var group = 0u; group < groups; group++) {
        for (var tile = 0u; tile < TILES; tile++) {
            is_signed &= (tile_word(group, tile, NONCE) == own_nonce()) & (tile_word(group, tile, COUNT) == 1u);
        }
        for (var a = 0u; a < M; a++) { // @unroll
            squares[a] = add(squares[a], summed_product(group, a, a).x);
        }
    }
    // (sqrt(G_aa) + LEAST_NORM)^2 <= 1.1 G_aa + 11 LEAST_NORM^2, and the norm is the next power of two.
    for (var a = 0u; a < M; a++) { // @unroll
        let exponent = ((bitcast<u32>(mad(squares[a], 1.11, 12.0 * LEAST_NORM * LEAST_NORM)) >> 23u) + 129u) >> 1u;
        set_element(INVERSE_NORMS, a, vec2f(bitcast<f32>((254u - exponent) << 23u), 0.0));
        set_element(BOUNDS, a, rescaled(ranges[a], bitcast<f32>(exponent << 23u)));
        span = add(span, magnitude(bounds(a)));
    }
    for (var group = 0u; group < groups; group++) {
        for (var a = 0u; a < M; a++) { // @unroll on software
            for (var b = 0u; b <= a; b++) { // @unroll on software
                let scale = wide(mul(element(INVERSE_NORMS, a).x, element(INVERSE_NORMS, b).x));
                set_entry(GRAM, a, b, wide_mad(wide_of_stored(summed_product(group, a, b)), scale, select(entry(GRAM, a, b), Wide(), group == 0u)));
            }
        }
    }
    // Each group takes three wide steps, and a product with a vector takes M.
    gram_error = 1.01 * (job.errors.y + f32(3u * groups + M + 2u) * WIDE_E);
    span = seal(mul(span, 1.0 + f32(M + 3u) * E));
    return span <= LARGEST_SPAN;
}

// A range times a power of two.
fn rescaled(x: vec2f, factor: f32) -> vec2f { return vec2f(down(corner(x.x, factor)), up(corner(x.y, factor))); }

fn multiply_by_gram() {
    for (var a = 0u; a < M; a++) { // @unroll
        normal[a] = Wide();
    }
    for (var b = 0u; b < M; b++) { // @unroll on software
        let y = direction[b];
        for (var a = 0u; a < M; a++) { // @unroll
            normal[a] = wide_mad(entry(GRAM, a, b), y, normal[a]);
        }
    }
}

// On the box, least + sum |normal_a| d_a <= length |B x|. There, d_a is the distance of x_a from
// the end at which normal_a x_a is least. `shrink` is what y has been multiplied by.
struct Cut {
    least: f32,
    length: f32,
    shrink: f32,
}

// For a float from 1e-36 to 1e36, or zero. A root and a product err by at most 6 floats.
fn root_above(x: f32) -> f32 { let y = max(x, 1e-36); return above(mul(y, inverse_root(y)), 8u); }
fn root_below(x: f32) -> f32 { let y = max(x, 1e-36); return select(0.0, -above(-mul(y, inverse_root(y)), 8u), x > 1e-36); }

// Makes the cut of `direction`, whatever bits that holds: its entries are first made at most 2.
//
// With `weight >= |y|_1`, an entry of G y errs by at most `gram_error weight`, and by 2 E of itself
// once it is rounded. Each sum of M terms errs by at most (M + 8) E of their magnitudes, with that.
fn make_cut() -> Cut {
    forget_addresses();
    var size = TINY;
    for (var a = 0u; a < M; a++) { // @unroll
        size += abs(rounded(direction[a]));
    }
    let shrink = 0.5 / size;
    var weight = 1e-3;
    for (var a = 0u; a < M; a++) { // @unroll
        let bits = bitcast<vec2u>(pair_of(wide_mad(direction[a], wide(shrink), Wide())));
        let is_small = max(bits.x & ~SIGN, bits.y & ~SIGN) <= ONE_BITS;
        direction[a] = wide_of(bitcast<vec2f>(select(vec2u(0u), bits, is_small)));
        weight = add(weight, abs(rounded(direction[a])));
    }
    multiply_by_gram();
    // The least normal'x and y'normal, and the magnitudes of their terms.
    var sums = vec4f(0.0);
    for (var a = 0u; a < M; a++) { // @unroll
        let n = rounded(normal[a]);
        let term = mul(n, rounded(direction[a]));
        sums = vec4f(mad(n, select(bounds(a).y, bounds(a).x, n > 0.0), sums.x), add(term, sums.y), mad(abs(n), magnitude(bounds(a)), sums.z), add(abs(term), sums.w));
    }
    let rounding = f32(M + 8u) * 1.01 * E;
    let doubt = mul(mul(weight, gram_error), 1.001);
    let lost = seal(mad(doubt, span, mad(sums.z, rounding, TINY)));
    let square = add(seal(abs(sums.y)), seal(mad(doubt, weight, mul(sums.w, rounding))));
    return Cut(down(add(seal(sums.x), -lost)), root_above(mul(square, 1.0 + 2.0 * E)), shrink);
}

// A lower bound on |B x| over the box.
fn bound_of(cut: Cut) -> f32 { return -div_up(-max(cut.least, 0.0), cut.length); }

// Narrows each variable to where |normal_a| d_a <= length radius - least, for the last cut that
// was made. False if that is nowhere.
fn narrow_by(cut: Cut, radius: f32) -> bool {
    forget_addresses();
    let slack = add_up(up(corner(cut.length, radius)), -cut.least);
    for (var a = 0u; a < M; a++) { // @unroll
        let n = rounded(normal[a]);
        let reach = div_up(max(slack, 0.0), max(abs(n), TINY));
        let usable = (abs(n) >= TINY) & (max(slack, reach) < LIMIT);
        let x = bounds(a);
        set_element(BOUNDS, a, select(x, meet(x, vec2f(down(add(x.y, -reach)), up(add(x.x, reach)))), vec2<bool>(usable & (n < 0.0), usable & (n > 0.0))));
    }
    return slack >= 0.0;
}
