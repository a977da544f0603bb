// Wide numbers on any adapter: two floats, of which the second is at most 1.01 E of the first.
// No step counts on rounding to nearest or on a fused product.

alias Wide = vec2f;

fn wide(x: f32) -> Wide { return vec2f(x, 0.0); }
fn rounded(x: Wide) -> f32 { return x.x; }
fn pair_of(x: Wide) -> vec2f { return x; }
fn wide_of_stored(pair: vec2f) -> Wide { return pair; }

// The sum of two floats, to within E^2 of it. However `sum` is rounded, it is either exact or
// within a factor of 2 of the larger term. So their difference is exact.
fn wide_of(pair: vec2f) -> Wide {
    let sorted = select(pair.yx, pair, abs(pair.x) >= abs(pair.y));
    let large = hidden(sorted.x);
    let small = hidden(sorted.y);
    let sum = hidden(add(large, small));
    return vec2f(sum, hidden(add(small, -hidden(add(sum, -large)))));
}

// The first 12 bits of a float, and the rest. Products of such halves are exact.
fn halves(x: f32) -> vec2f {
    let high = bitcast<f32>(bitcast<u32>(x) & 0xfffff000u);
    return vec2f(high, hidden(add(x, -high)));
}

// The small terms sum to at most 6.2 E |a b| + 2.1 E |c| in magnitude, and take 8 roundings in any
// order. Four wide sums and the product of the low parts, which is left out, add under 5 E^2.
fn wide_mad(a: Wide, b: Wide, c: Wide) -> Wide {
    let x = halves(a.x);
    let y = halves(b.x);
    let middle = wide_of(vec2f(mul(x.x, y.y), mul(x.y, y.x)));
    let product = wide_of(vec2f(mul(x.x, y.x), middle.x));
    let total = wide_of(vec2f(product.x, c.x));
    let crossed = mad(a.x, b.y, mad(a.y, b.x, mul(x.y, y.y)));
    return wide_of(vec2f(total.x, add(add(add(middle.y, product.y), add(total.y, c.y)), crossed)));
}
