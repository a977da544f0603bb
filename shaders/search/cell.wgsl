// A cell on the device, and what a pass reads of it. SIDES, OWNER_WORDS and GUESSES_EACH are generated.

struct Cell {
    // The cell of the host that it is a part of, and the problem that it belongs to.
    origin: u32,
    owner: u32,
    splits: u32,
    // What is proved of it, in the terms of its task.
    facts: u32,
    lower: f32,
    // What steering remembers. Any value is sound.
    hints: vec4u,
}

const OWNER_WORD = 1u;
const HINT_WORDS = 5u;
const SIDE_WORDS = 9u;
const CELL_WORDS = SIDE_WORDS + 2u * SIDES;

var<private> cell: Cell;
var<private> sides: array<vec2f, SIDES>;
// Where the constants and the columns of this cell's problem start.
var<private> table_start = 0u;

fn number_at(word: u32) -> f32 { return bitcast<f32>(work[word]); }
fn on_stack(stack: u32, place: u32) -> u32 { return job.stacks + (stack * job.capacity + place) * CELL_WORDS; }
// A staged cell is followed by the stamp of its generation.
fn staged() -> u32 { return job.staged + item * (CELL_WORDS + 1u); }

fn load_cell(word: u32) {
    let hints = word + HINT_WORDS;
    cell = Cell(work[word], work[word + 1u], work[word + 2u], work[word + 3u], number_at(word + 4u), vec4u(work[hints], work[hints + 1u], work[hints + 2u], work[hints + 3u]));
    for (var i = 0u; i < SIDES; i++) { // @unroll
        sides[i] = vec2f(number_at(word + SIDE_WORDS + 2u * i), number_at(word + SIDE_WORDS + 2u * i + 1u));
    }
}

fn store_cell(word: u32) {
    work[word] = cell.origin;
    work[word + 1u] = cell.owner;
    work[word + 2u] = cell.splits;
    work[word + 3u] = cell.facts;
    work[word + 4u] = bitcast<u32>(cell.lower);
    for (var i = 0u; i < 4u; i++) { // @unroll
        work[word + HINT_WORDS + i] = cell.hints[i];
    }
    for (var i = 0u; i < SIDES; i++) { // @unroll
        work[word + SIDE_WORDS + 2u * i] = bitcast<u32>(sides[i].x);
        work[word + SIDE_WORDS + 2u * i + 1u] = bitcast<u32>(sides[i].y);
    }
}

fn setting_bits(i: u32) -> u32 { return work[cell.owner * OWNER_WORDS + i]; }
fn setting(i: u32) -> f32 { return bitcast<f32>(setting_bits(i)); }
fn tabled(i: u32) -> vec4f { return table[table_start + i]; }
fn own_nonce() -> u32 { return counted(STAMP); }

// False for an invocation beyond the cells of the generation.
fn take_cell(index: u32) -> bool {
    let live = counted(LIVE);
    item = index % max(live, 1u);
    record = index / max(live, 1u) * job.boxes + item;
    return index < live * job.slices;
}

// vec4f(lower, upper, centre, radius), with a centre that may serve as an end.
fn framed(range: vec2f) -> vec4f {
    let middle = seal(mul(add(range.x, range.y), 0.5));
    let centre = select(0.0, middle, abs(middle) >= TINY);
    let radius = up(max(add(range.y, -centre), add(centre, -range.x)));
    return vec4f(range, select(vec2f(0.0, BIG), vec2f(centre, radius), magnitude(range) < 0.25 * BIG));
}

// The points of a frame whose steps lie in a part of [-1, 1].
fn in_frame(frame: vec4f, steps: vec2f) -> vec2f {
    return select(plus(frame.zz, times(frame.ww, steps)), ENTIRE, frame.w >= LIMIT);
}
