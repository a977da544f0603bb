// Judges each cell of a generation, and puts what is left of it on the stacks. The task defines
// `examine`. A cell counts as judged only if every pass has signed for it.

// What steering decides: a stack for the cell, or for both halves if `side` is one of its sides.
struct Next {
    stack: u32,
    side: u32,
    at: f32,
}

const UNSPLIT = 0xffffffffu;

fn unsplit(stack: u32) -> Next { return Next(stack, UNSPLIT, 0.0); }

// Only rules set these: the cell holds no solution; its formulas are nowhere defined; and facts of
// the lower and of the upper half of a split, with which that half goes to the host.
var<private> is_discarded = false;
var<private> is_undefined = false;
var<private> facts_of_halves = vec2u(0u);
var<private> is_signed = true;
// What the cell has cost, in the unit of the host's allowance.
var<private> price = 1u;

// Whether a guessed value is the least so far among some cells of this owner. If so, the caller
// writes its point. Cells may race for that, and any mixture of their points is still a guess.
fn is_best_guess(value: f32) -> bool {
    let bits = bitcast<u32>(value);
    let rising = select(bits | SIGN, ~bits, bits >= SIGN);
    return atomicMax(&counters[own_counter(2u + item % GUESSES_EACH)], ~rising) < ~rising;
}

fn own_counter(i: u32) -> u32 { return OWNERS + cell.owner * (2u + GUESSES_EACH) + i; }
fn put_guess(i: u32, x: f32) { work[job.points + (cell.owner * GUESSES_EACH + item % GUESSES_EACH) * SIDES + i] = bitcast<u32>(x); }

// An end at or just above a guess, whatever bits that has.
fn as_end(guess: f32) -> f32 { return above(guess, 0u); }

// Both halves of a split hold its cut.
fn pass_on(next: Next) {
    let whole = cell;
    let ranges = sides;
    let is_split = next.side < SIDES;
    for (var half = 0u; half <= u32(is_split); half++) {
        for (var i = 0u; i < SIDES; i++) { // @unroll
            let cut = clamp(as_end(next.at), ranges[i].x, ranges[i].y);
            sides[i] = select(ranges[i], select(vec2f(cut, ranges[i].y), vec2f(ranges[i].x, cut), half == 0u), i == next.side);
        }
        let facts = select(facts_of_halves.y, facts_of_halves.x, half == 0u);
        cell.facts = whole.facts | facts;
        cell.splits = whole.splits + u32(is_split);
        let stack = select(min(next.stack, job.for_host), job.for_host, facts != 0u);
        store_cell(on_stack(stack, atomicAdd(&counters[HEIGHTS + stack], 1u)));
    }
    if is_split { atomicAdd(&counters[MADE], 1u); }
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_cell(id.x) { return; }
    load_cell(staged());
    is_signed = work[staged() + CELL_WORDS] == own_nonce();
    let next = examine();
    if is_discarded | is_undefined {
        atomicAdd(&counters[DISCARDED], 1u);
        if is_undefined { atomicAdd(&counters[own_counter(1u)], 1u); }
    } else {
        pass_on(next);
    }
    atomicAdd(&counters[own_counter(0u)], 1u);
    atomicAdd(&counters[SPENT], price);
    if is_signed & loops_have_run() { atomicAdd(&counters[JUDGED], 1u); }
}
