// The only floating-point arithmetic on which a bound rests. Tests swap this file for one that
// does the worst that WGSL allows. Plain operators elsewhere are exact, or only compute guesses.

// Either neighbour of the exact result.
fn add(a: f32, b: f32) -> f32 { return a + b; }
fn mul(a: f32, b: f32) -> f32 { return a * b; }

// Within 2.5 units in the last place.
fn div(a: f32, b: f32) -> f32 { return a / b; }

// Within 2 units in the last place.
fn inverse_root(a: f32) -> f32 { return inverseSqrt(a); }
