// Wide numbers on an adapter that has 64-bit floats.

alias Wide = f64;

fn wide(x: f32) -> Wide { return f64(x); }
fn rounded(x: Wide) -> f32 { return f32(x); }
fn wide_mad(a: Wide, b: Wide, c: Wide) -> Wide { return a * b + c; }
fn wide_of(pair: vec2f) -> Wide { return f64(pair.x) + f64(pair.y); }
fn wide_of_stored(pair: vec2f) -> Wide { return wide_of(pair); }

fn pair_of(x: Wide) -> vec2f {
    let high = hidden(f32(x));
    return vec2f(high, f32(x - f64(high)));
}
