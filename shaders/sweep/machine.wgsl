// The machine that sweeps a network: an invocation takes one box through a stretch of
// instructions. Its registers live in `work`, so a long list takes several passes. Each stage
// defines `run`, and the generated code has a case for each operation that the network uses.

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

var<private> flags = 0u;

fn word(step: u32, part: u32) -> u32 { return job.registers + (step * job.span + part) * job.boxes + item; }
fn number(step: u32, part: u32) -> f32 { return bitcast<f32>(work[word(step, part)]); }
fn set_number(step: u32, part: u32, x: f32) { work[word(step, part)] = bitcast<u32>(x); }
fn range_of(step: u32, part: u32) -> vec2f { return vec2f(number(step, part), number(step, part + 1u)); }
fn value(step: u32) -> vec2f { return range_of(step, VALUE); }

fn set_range(step: u32, part: u32, x: vec2f) {
    set_number(step, part, x.x);
    set_number(step, part + 1u, x.y);
}

// Each end moved into `bounds`: the intersection, if there is one.
fn clamped(x: vec2f, bounds: vec2f) -> vec2f { return min(max(x, bounds.xx), bounds.yy); }

fn own_bits(field: u32) -> u32 { return work[job.records + field * job.boxes + item]; }

// The receipt counts instructions, and is only right if that of the pass before was.
@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= job.items { return; }
    record = id.x;
    item = id.x;
    let first = job.source == 0u;
    flags = select(own_bits(DOMAIN), 0u, first);
    var count = select(own_bits(COUNT), 0u, first);
    let nonce = select(0u, job.nonce, first | (own_bits(NONCE) == job.nonce));
    for (var at = job.source; at < job.rows; at++) {
        // An instruction is its kind, its step, two operands, and up to four further numbers.
        let head = vec4u(table[2u * at]);
        run(head.x, head.y, head.z, head.w, table[2u * at + 1u]);
        count++;
    }
    sign_receipt(nonce, count, flags);
}
