// The machine that sweeps a network. Its registers live in `work`, and the generated code has a
// case for each operation that the network uses.

// Beside the flags of `domain`: no point meets the goals; and from this bit on, the rough variables.
const EXCLUDED = 8u;
const MARKS_FROM = 8u;

// The words of a step's register.
const VALUE = 0u;
const CHANGED = 2u;
const BY_X = 3u;
const BY_Y = 5u;
const OFFSET = 7u;
const SHARE = 9u;
const FACTOR = 10u;
const BLAME = 12u;

fn word(step: u32, part: u32) -> u32 { return job.registers + (step * job.span + part) * job.boxes + item; }
fn number(step: u32, part: u32) -> f32 { return bitcast<f32>(work[word(step, part)]); }
fn set_number(step: u32, part: u32, x: f32) { work[word(step, part)] = bitcast<u32>(x); }
fn range_of(step: u32, part: u32) -> vec2f { return vec2f(number(step, part), number(step, part + 1u)); }
fn value(step: u32) -> vec2f { return range_of(step, VALUE); }

fn set_range(step: u32, part: u32, x: vec2f) {
    set_number(step, part, x.x);
    set_number(step, part + 1u, x.y);
}

// The kind of a branch is BRANCHES plus the step of its test. Its operands are the two outcomes.
fn is_branch(kind: u32) -> bool { return HAS_BRANCHES && kind >= BRANCHES; }
