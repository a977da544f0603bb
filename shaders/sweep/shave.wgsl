// Box consistency by shaving, as in src/eval/cpu/shave.rs. It follows a sweep, whose registers
// hold the range of each step. An invocation takes one box and one projection, and reports what
// is left of its variable.

// Operands from `job.sums` on are the projection's own registers.
var<private> registers: array<vec2f, REGISTERS>;

fn operand(index: u32) -> vec2f {
    let own = registers[min(index - job.sums, REGISTERS - 1u)];
    return select(own, value(min(index, job.sums - 1u)), index < job.sums);
}

// Runs `count` operations on `x`, and returns the domain of the first `guarded`.
fn evaluate(x: vec2f, start: u32, count: u32, guarded: u32) -> u32 {
    var found = 0u;
    registers[0] = x;
    for (var at = 0u; at < count; at++) {
        let head = vec4u(table[2u * (start + at)]);
        domain = 0u;
        if is_branch(head.x) {
            registers[at + 1u] = branch(operand(head.x - BRANCHES), operand(head.z), operand(head.w));
        } else {
            registers[at + 1u] = operate(head.x, operand(head.z), operand(head.w));
        }
        found |= select(0u, domain, at < guarded);
    }
    return found;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= job.items { return; }
    record = id.x;
    item = id.x % job.boxes;
    // A projection is its first instruction, their count, how many are guarded, and its slope;
    // and then its goal and the step of its variable.
    let at = 2u * (job.source + id.x / job.boxes);
    let head = vec4u(table[at]);
    let goal = table[at + 1u].xy;
    var range = value(u32(table[at + 1u].z));
    var is_empty = false;
    for (var round = 0u; round < ROUNDS; round++) {
        let middle = clamp(up(0.5 * range.x + 0.5 * range.y), range.x, range.y);
        if magnitude(range) >= 0.25 * BIG { break; }
        var left = vec2f(BIG, -BIG);
        var at_end = ZERO;
        var consistent = 0u;
        // Each half follows its outer end.
        for (var turn = 0u; turn < 4u; turn++) {
            let end = vec2f(select(range.x, range.y, turn >= 2u));
            let is_half = (turn & 1u) == 1u;
            let piece = select(end, hull(end, vec2f(middle)), is_half);
            let found = evaluate(piece, head.x, select(head.z, head.y, is_half), head.z);
            let result = registers[head.z];
            let may_hold = ((found & EMPTY) == 0u) & !apart(result, goal);
            if is_half {
                none = false;
                let steps = solving(minus(piece, end), operand(head.w), minus(goal, at_end));
                let is_rough = (found & ROUGH) != 0u;
                let kept = select(clamped(plus(end, steps), piece), piece, is_rough);
                left = select(left, hull(left, kept), may_hold & (is_rough | !none));
            } else {
                at_end = result;
                consistent += u32(may_hold);
            }
        }
        is_empty = left.x > left.y;
        let has_stalled = left.y - left.x >= 0.98 * (range.y - range.x);
        range = select(left, range, is_empty);
        if is_empty | has_stalled | (consistent == 2u) { break; }
    }
    put_range(0u, range);
    sign_receipt(job.nonce, 1u, select(0u, EXCLUDED, is_empty));
}
