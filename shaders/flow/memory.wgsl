// What an integration keeps of one box in `work`, between its passes, and how it reads its tables.
// src/eval/gpu/flow/table.rs writes those, and the constants that say where each part starts.

fn word(at: u32) -> u32 { return job.registers + at * job.boxes + item; }
fn whole(at: u32) -> u32 { return work[word(at)]; }
fn set_whole(at: u32, x: u32) { work[word(at)] = x; }
fn number(at: u32) -> f32 { return bitcast<f32>(whole(at)); }
fn set_number(at: u32, x: f32) { set_whole(at, bitcast<u32>(x)); }
fn pair(at: u32) -> vec2f { return vec2f(number(at), number(at + 1u)); }

fn set_pair(at: u32, x: vec2f) {
    set_number(at, x.x);
    set_number(at + 1u, x.y);
}

fn entry(at: u32) -> vec4u { return vec4u(table[at]); }

// The words of a register. A size or a range takes two.
const TOTAL = 0u;
const HULL = 2u;
const REMAINDER = 4u;
const OWN = 6u;
const RANGE = 8u;
const WEIGHT = 10u;
const SHIFT = 11u;
const IS_LINE = 12u;
const MISS = 13u;
const WIDTH = 14u;
const BY_DEGREE = 15u;
const BY_ORDER = BY_DEGREE + 2u * (DEGREE + 1u);
const BLAMES = BY_ORDER + ORDER;

fn field_of(reg: u32, part: u32) -> u32 { return REGISTER_WORDS_AT + reg * REGISTER_WORDS + part; }
fn total(reg: u32) -> vec2f { return pair(field_of(reg, TOTAL)); }
fn remainder(reg: u32) -> vec2f { return pair(field_of(reg, REMAINDER)); }
fn range_of(reg: u32) -> vec2f { return pair(field_of(reg, RANGE)); }

// The words of a state.
const ERROR = 0u;
const ASSUMED = 1u;
const LAST_TERM = 2u;
const PEAK = 3u;
const SIZE = 4u;
const SCALE = 5u;
const NEXT_BLAMES = 6u;

fn of_state(k: u32, part: u32) -> u32 { return STATE_WORDS_AT + k * STATE_WORDS + part; }

// The slots of a register: its first, the first of its symbols, and the one after its last.
struct Register {
    first: u32,
    symbols: u32,
    end: u32,
    moves: bool,
    // The slot after the last monomial of each degree.
    ends: vec4u,
}

fn register_at(at: u32) -> Register {
    let head = entry(REGISTERS_AT + 2u * at);
    return Register(head.x, head.y, head.z, head.w != 0u, entry(REGISTERS_AT + 2u * at + 1u));
}

// The variable whose slope a slot holds.
fn variable_of(slot: u32) -> u32 { return entry(TERMS_AT + slot).x - 1u; }

// No coefficient is larger, so no sum of their products overflows. One that would be spoils the polynomials.
const LARGEST = 1.0995116e12;
var<private> has_overflowed = false;

fn bounded(x: f32) -> f32 {
    has_overflowed |= abs(x) > LARGEST;
    return clamp(x, -LARGEST, LARGEST);
}

fn coefficient(slot: u32, order: u32) -> f32 { return number(slot * (ORDER + 1u) + order); }
fn set_coefficient(slot: u32, order: u32, x: f32) { set_number(slot * (ORDER + 1u) + order, bounded(x)); }

struct Instruction {
    kind: u32,
    reg: u32,
    a: u32,
    b: u32,
    // A test, an expansion, a side or a column; its list of slots; and its flags.
    third: u32,
    first: u32,
    end: u32,
    flags: u32,
    // The kind of its operation, which is zero if it has none, and its operands.
    op: vec4u,
    // A constant; or the most pairs that make one term, or the multiple of a kink.
    numbers: vec4f,
}

fn instruction_at(at: u32) -> Instruction {
    let place = INSTRUCTIONS_AT + 4u * at;
    let head = entry(place);
    let more = entry(place + 1u);
    return Instruction(head.x, head.y, head.z, head.w, more.x, more.y, more.z, more.w, entry(place + 2u), table[place + 3u]);
}

fn has(instruction: Instruction, flag: u32) -> bool { return (instruction.flags & flag) != 0u; }
