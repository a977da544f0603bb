// Wide numbers have 40 bits or more, and the range of 32-bit floats. A Gram matrix squares the
// condition of a fit, so it needs them. They are stored as a pair of floats that add up to them.
//
// `wide_mad(a, b, c)` errs by at most WIDE_E (|a b| + |c|), and so does storing one and loading it
// again. Parts that are flushed add at most 2^-120 (1 + |a| + |b|). `rounded` errs by at most 2 E.

// 64 E^2
const WIDE_E = 9.1e-13;

// A compiler cannot see that this changes nothing, so it cannot simplify across it.
fn hidden(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ (job.three - 3u)); }

// A guess, from one step of Newton's method.
fn wide_inverse(x: Wide) -> Wide {
    let rough = wide(1.0 / rounded(x));
    return wide_mad(wide_mad(-x, rough, wide(1.0)), rough, rough);
}
