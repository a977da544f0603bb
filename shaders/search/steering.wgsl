// What the steering of all tasks shares. It only guesses.

// Shaders cannot tell a smaller side from zero.
const LEAST_FOR_SHADERS = 1e-12;

fn width(x: vec2f) -> f32 { return x.y - x.x; }
fn middle(x: vec2f) -> f32 { return 0.5 * x.x + 0.5 * x.y; }

// The share of its width that a range has kept.
fn kept_share(before: vec2f, after: vec2f) -> f32 { return select(1.0, width(after) / max(width(before), TINY), width(after) < width(before)); }

// Whether a side is wider than this share of its magnitude.
fn is_resolved(x: vec2f, share: f32) -> bool { return (width(x) > share * magnitude(x)) & (magnitude(x) > LEAST_FOR_SHADERS); }
