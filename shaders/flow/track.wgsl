// One box on its way through the stops, as in src/eval/cpu/flow/{mod,track}.rs. Each pass takes it a few
// turns further, and a turn is one step or one stop.

// The words of the track.
const STOP = TRACK_AT;
const ELAPSED = TRACK_AT + 1u;
const TRIAL = TRACK_AT + 2u;
const STATUS = TRACK_AT + 3u;
const STEPS = TRACK_AT + 4u;
const USED = TRACK_AT + 5u;
const MISSES = TRACK_AT + 6u;
const SO_FAR = TRACK_AT + 7u;
const COARSENESS = TRACK_AT + 8u;
const RELATIVE_ERROR = TRACK_AT + 9u;

const IS_MOVING = 1u;
const WAS_REJECTED = 2u;
const IS_LOST = 4u;
const HAS_ENDED = 8u;

// The fields of a record: the stops that were passed, the steps, the cause and time of a loss, and the blames.
// Each line then has its range, its rest, its domain, and its coefficients.
const PASSED = 0u;
const TRIED = 1u;
const CAUSE = 2u;
const LOST_AT = 3u;
const SHARES = 4u;
const FIRST_LINE = SHARES + VARIABLES;
const LINE_FIELDS = 4u + MONOMIALS;

// A step of this share of the time is as short as any need be.
const RESOLUTION = 32.0 * E;

fn is(status: u32) -> bool { return (whole(STATUS) & status) != 0u; }
fn set_status(status: u32, value: bool) { set_whole(STATUS, (whole(STATUS) & ~status) | select(0u, status, value)); }
fn note_so_far(flags: u32) { set_whole(SO_FAR, whole(SO_FAR) | (flags & (PARTIAL | ROUGH))); }
fn own_bits(field: u32) -> u32 { return work[job.records + field * job.boxes + item]; }

// Its happening is the place of a program. Its row follows, and then the start of the next run.
fn stop_at(at: u32) -> vec4u { return entry(STOPS_AT + 3u * at); }
fn time_at(at: u32) -> vec2f { return table[STOPS_AT + 3u * at + 1u].xy; }
fn gap_at(at: u32) -> vec2f { return table[STOPS_AT + 3u * at + 2u].xy; }

fn lose(cause: u32) {
    if own_bits(FIRST_FIELD + CAUSE) == 0u {
        put(CAUSE, f32(cause));
        put(LOST_AT, select(time_at(whole(STOP)).x, now.x, is(IS_MOVING)));
    }
    set_status(IS_LOST, true);
    set_status(IS_MOVING, false);
    set_number(TRIAL, BIG);
    note_so_far(PARTIAL | ROUGH);
}

// Heads for the next stop.
fn depart() {
    let is_over = is(IS_LOST) & (stop_at(whole(STOP)).z == STOPS);
    let at = whole(STOP) + 1u;
    set_whole(STOP, at);
    set_number(ELAPSED, 0.0);
    set_status(HAS_ENDED, is(HAS_ENDED) | is_over | (at == STOPS));
    set_status(IS_MOVING, !is(IS_LOST) & (magnitude(gap_at(min(at, STOPS - 1u))) > 0.0));
}

// Sets the step of the machine. Returns the time since the last stop at its end, or zero if that is the next stop.
fn plan_step() -> f32 {
    let elapsed = vec2f(number(ELAPSED));
    let rest = minus(gap_at(whole(STOP)), elapsed);
    let arrives = rest.x <= select(STRETCH, 1.0, is(WAS_REJECTED)) * number(TRIAL);
    let end = up(elapsed.x + min(number(TRIAL), 0.5 * rest.x));
    now = plus(time_at(whole(STOP) - 1u), elapsed);
    step_length = select(minus(vec2f(end), elapsed), rest, arrives);
    return select(end, 0.0, arrives);
}

// Plans the step after an attempt, and says whether that one is taken.
fn judge(tried: Attempt, at_start: u32, end: f32) -> bool {
    let length = magnitude(step_length);
    let gap = gap_at(whole(STOP)).y;
    let finest = RESOLUTION * max(magnitude(time_at(whole(STOP))), gap);
    let is_shortest = length <= max(finest, SHORTEST * number(COARSENESS) * gap);
    let overshoots = (found & ~at_start & ~whole(SO_FAR) & PARTIAL) != 0u;
    let is_taken = tried.is_proved & (is_shortest | ((tried.excess <= MOST_EXCESS) & !overshoots));
    let root = sqrt(max(tried.excess, TINY));
    var growth = clamp(SAFETY / select(sqrt(root), root, tried.excess < STEEP_EXCESS), LEAST_GROWTH, select(MOST_GROWTH, 1.0, is(WAS_REJECTED) | !tried.is_easy));
    if !tried.is_proved | (overshoots & !is_taken) {
        growth = select(AFTER_FAILURE, LEAST_GROWTH, tried.excess > HOPELESS_EXCESS);
    } else if is_taken & (tried.excess > MOST_EXCESS) {
        growth = 1.0;
    }
    let planned = select(0.0, number(TRIAL), is_taken & (growth >= 1.0) & (number(TRIAL) < LIMIT));
    set_number(TRIAL, clamp(growth * length, planned, LIMIT));
    set_status(WAS_REJECTED, !is_taken);
    set_whole(STEPS, whole(STEPS) + 1u);
    let is_singular = ((at_start & PARTIAL) != 0u) & (tried.excess > LARGEST) & (length < SINGULAR * gap);
    if is_taken {
        note_so_far(found);
        set_number(ELAPSED, end);
        set_status(IS_MOVING, end != 0.0);
    } else if (length < 1e-3 * finest) | (length <= step_length.y - step_length.x) | ((at_start & EMPTY) != 0u) | is_singular {
        lose(ESCAPE);
    }
    return is_taken;
}

// Where the data put a state in a row: see `Schedule::band`. The whole line if they do not.
fn band(row: u32, k: u32, used: f32) -> vec2f {
    let left = root_of(max(minus(square(at(job.limit)), vec2f(used)), ZERO)).y;
    var known = ENTIRE;
    for (var place = row * OUTPUTS; place < (row + 1u) * OUTPUTS; place++) {
        let sighting = table[SIGHTINGS_AT + 2u * place];
        let reach = grown(sighting.z, min(left, table[SIGHTINGS_AT + 2u * place + 1u].x));
        if (u32(sighting.w) == k + 1u) & (reach < LARGEST) { known = clamped(known, widened_by(sighting.xy, up(reach))); }
    }
    return select(ENTIRE, known, OUTLIERS == 0u);
}

// Replaces each state that the data know better than its polynomial does by its range. Says whether there is any.
fn correct(row: u32, used: f32) -> bool {
    var is_any = false;
    for (var k = 0u; k < STATES; k++) {
        let known = band(row, k, used);
        let range = clamped(known, range_of(k));
        let is_better = range.y - range.x < 2.0 * of_symbols(register_at(k), 0u);
        let is_replaced = (magnitude(known) < LARGEST) & is_better;
        if is_replaced { replace_by_range(k, range); }
        is_any |= is_replaced;
    }
    return is_any & !is(IS_LOST);
}

// Writes the lines of a row, and ends the box if they rule it out.
fn observe(row: u32) {
    let is_known = !is(IS_LOST) & !has_overflowed;
    var is_missed = false;
    for (var output = 0u; output < OUTPUTS; output++) {
        let result = result_at(OUTPUTS_AT, output);
        let field = FIRST_LINE + (row * OUTPUTS + output) * LINE_FIELDS;
        let range = select(ENTIRE, range_of(result.x), is_known);
        let rest = rounded_up(both(vec2f(of_symbols(register_at(result.x), 0u), 0.0), remainder(result.x))).x;
        put_range(field, range);
        put(field + 2u, select(BIG, rest, is_known));
        put(field + 3u, f32(select(PARTIAL | ROUGH, found | whole(SO_FAR), is_known)));
        for (var term = 0u; term < MONOMIALS; term++) { put(field + 4u + term, coefficient(entry(result.y + term).x, 0u)); }
        count_blames(result.x, select(0.0, ratio(rest, rest + min(job.limit, range.y - range.x)), is_known));
        set_number(USED, min(plus(vec2f(number(USED)), square(range)).x, LARGEST));
        is_missed |= mignitude(range) > table[SIGHTINGS_AT + 2u * (row * OUTPUTS + output) + 1u].x;
    }
    set_whole(MISSES, whole(MISSES) + u32(is_missed));
    let is_long = (job.limit < LARGEST) & (number(USED) > RULED_OUT * job.limit * job.limit);
    set_status(HAS_ENDED, is_long | (whole(MISSES) > OUTLIERS) | (is_known & ((found & EMPTY) != 0u)));
}

// Gives the states their values at the start of a run or after a jump. `program` has its results, and its first state.
fn set_states(program: vec4u, is_start: bool) {
    for (var at = 0u; at < select(1u, STATES, is_start); at++) {
        replace_state(program.w + at, result_at(program.z, at));
        if is_start { set_number(of_state(at, PEAK), 0.0); }
    }
    note_so_far(found);
    if ((found & EMPTY) != 0u) & !has_overflowed {
        put(CAUSE, f32(UNDEFINED));
        set_status(HAS_ENDED, true);
    }
}

fn take_turn() {
    let stop = stop_at(whole(STOP));
    let is_step = is(IS_MOVING);
    let is_start = !is_step & (stop.x == START);
    let is_row = !is_step & (stop.x == ROW);
    let program = entry(PROGRAMS_AT + select(stop.x, STEP, is_step));
    var end = 0.0;
    if is_step { end = plan_step(); }
    if is_start {
        set_status(IS_LOST, false);
        set_whole(SO_FAR, 0u);
    }
    cells = CELLS_AT + stop.y * COLUMNS;
    found = 0u;
    has_overflowed = false;
    for (var k = 0u; k < STATES; k++) {
        measure(k, 1u);
        assume(k, ZERO);
    }
    run_at_start(program.x, select(program.y, program.x, is(IS_LOST)));

    var advances = false;
    if is_step {
        let at_start = found;
        advances = judge(attempt(), at_start, end);
    }
    trace_blames(program.x, program.y, is_step);
    for (var k = 0u; k < select(0u, STATES, is_step); k++) { set_next_blames(k, 1.0, result_at(RATES_AT, k).x, min(step_length.y, LARGEST)); }
    if !is_step { keep_states(); }
    if is_row {
        let used = number(USED);
        observe(stop.y);
        has_overflowed = false;
        advances = correct(stop.y, used);
        // Solutions that do not matter are no longer followed, so none is known to exist.
        note_so_far(select(0u, PARTIAL | ROUGH, advances));
    } else if !is_step & !is(IS_LOST) {
        set_states(program, is_start);
        advances = true;
    }
    if advances {
        if !advance() { lose(TOO_WIDE); }
    }
    if !is_step { depart(); }
    if whole(STEPS) > job.span + STEPS_PER_STOP * whole(STOP) {
        lose(STIFFNESS);
        set_status(HAS_ENDED, true);
    }
}

fn start_box() {
    for (var at = 0u; at < WORDS; at++) { set_whole(at, 0u); }
    var narrowest = 1.0;
    for (var j = 0u; j < VARIABLES; j++) {
        let own = side(entry(BRANCHED_AT + j).x);
        narrowest = min(narrowest, select(1.0, ratio(own.w, abs(own.z) + own.w), own.w > 4.0 * E * abs(own.z)));
    }
    set_number(COARSENESS, narrowest * narrowest);
    set_number(TRIAL, BIG);
    put(CAUSE, 0.0);
}

// The receipt counts passes, and is only right if that of the pass before was.
@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) { return; }
    let is_first = job.source == 0u;
    let count = select(own_bits(COUNT), 0u, is_first);
    let nonce = select(0u, own_nonce(), is_first | (own_bits(NONCE) == own_nonce()));
    if is_first { start_box(); }
    for (var turn = 0u; (turn < select(TURNS, 0u, is_first)) & !is(HAS_ENDED); turn++) { take_turn(); }
    put(PASSED, f32(whole(STOP)));
    put(TRIED, f32(whole(STEPS)));
    for (var j = 0u; j < VARIABLES; j++) { put(SHARES + j, number(BOX_BLAMES_AT + j)); }
    sign_receipt(nonce, count + 1u, select(0u, 1u, is(HAS_ENDED)));
}
