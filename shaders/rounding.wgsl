// Outward rounding, by integer steps on the bit pattern.
//
// An end of an interval is zero or has a magnitude from 2^-60 to 2^60. So no sum, product or
// quotient of two ends overflows or is subnormal, and a result of zero is exact. An end beyond
// LIMIT means "unbounded". A lower end is at most 2^59, so it is never mistaken for that.

// The relative error of one operation. Error bounds are stated in this unit.
const E = 1.1920929e-7;
const TINY = 8.6736174e-19;
const BIG = 1.1529215e18;
const LIMIT = 8.6e17;
const TINY_BITS = 0x21800000u;
const BIG_BITS = 0x5d800000u;
const HALF_BIG_BITS = 0x5d000000u;
const SIGN = 0x80000000u;

// An upper end for a number that is at most `steps` floats above x. No operation here makes a NaN,
// and WGSL promises nothing about one. Where comparisons follow IEEE 754, its end is unbounded.
fn above(x: f32, steps: u32) -> f32 {
    let size = bitcast<u32>(x) & ~SIGN;
    let positive = clamp(size + steps, TINY_BITS, BIG_BITS);
    let negative = select(min(size - steps, HALF_BIG_BITS) | SIGN, 0u, size < TINY_BITS + steps);
    return bitcast<f32>(select(positive, negative, x <= 0.0));
}

fn up(x: f32) -> f32 { return above(x, 1u); }
fn down(x: f32) -> f32 { return -above(-x, 1u); }

// An error of 2.5 units can span 5 floats where their spacing halves.
fn div_up(a: f32, b: f32) -> f32 { return above(div(a, b), 5u); }

fn add_up(a: f32, b: f32) -> f32 { return select(up(add(a, b)), BIG, max(a, b) >= LIMIT); }

fn mad(a: f32, b: f32, c: f32) -> f32 { return add(mul(a, b), c); }

// Drops the last bit, at a cost of 1 E. A compiler cannot regroup arithmetic across it.
fn seal(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) & ~1u); }
