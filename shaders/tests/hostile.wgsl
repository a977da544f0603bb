// Stands in for primitives.wgsl, and does the worst that WGSL allows: it rounds the wrong way,
// flushes subnormals and returns garbage on overflow. LEAN is 0 to take the farther neighbour of
// each result, 1 to round up and -1 to round down.

// The compiler cannot see that this changes nothing, so it keeps the error terms below.
fn opaque(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ (job.three - 3u)); }

fn flushed(x: f32) -> f32 { return select(x, 0.0, (bitcast<u32>(x) & 0x7f800000u) == 0u); }

// Moves x by `steps` floats in the direction of `toward`.
fn spoilt(x: f32, toward: f32, steps: u32) -> f32 {
    let bits = bitcast<u32>(x);
    let moved = select(bits - steps, bits + steps, (toward > 0.0) == (x > 0.0));
    let stays = (toward * sign(toward) == 0.0) | (flushed(x) == 0.0);
    return select(flushed(select(bitcast<f32>(moved), x, stays)), -0.375, (bits & 0x7f800000u) == 0x7f800000u);
}

// `error` is the exact result minus x.
fn other_neighbour(x: f32, error: f32) -> f32 { return spoilt(x, select(0.0, error, error * LEAN >= 0.0), 1u); }

fn add(x: f32, y: f32) -> f32 {
    let a = flushed(x);
    let b = flushed(y);
    let sum = opaque(a + b);
    let part = opaque(sum - a);
    return other_neighbour(sum, opaque(a - opaque(sum - part)) + opaque(b - part));
}

fn mul(x: f32, y: f32) -> f32 {
    let whole = vec2f(flushed(x), flushed(y));
    let high = bitcast<vec2f>(bitcast<vec2u>(whole) & vec2u(0xfffff000u));
    let low = vec2f(opaque(whole.x - high.x), opaque(whole.y - high.y));
    let product = opaque(whole.x * whole.y);
    let error = opaque(opaque(opaque(high.x * high.y - product) + high.x * low.y) + low.x * high.y) + low.x * low.y;
    return other_neighbour(product, error);
}

fn lean_of(x: f32) -> f32 { return select(LEAN, f32(bitcast<u32>(x) & 2u) - 1.0, LEAN == 0.0); }

fn div(a: f32, b: f32) -> f32 {
    let quotient = opaque(flushed(a) / flushed(b));
    return spoilt(quotient, lean_of(quotient), 2u);
}

fn inverse_root(a: f32) -> f32 {
    let root = opaque(1.0 / opaque(sqrt(flushed(a))));
    return spoilt(root, lean_of(root), 1u);
}
