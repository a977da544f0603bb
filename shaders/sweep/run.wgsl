// An invocation takes one box through a stretch of instructions. A long list takes several
// passes. Each stage defines `run`.

var<private> flags = 0u;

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
