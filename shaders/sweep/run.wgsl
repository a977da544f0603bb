// An invocation takes one box through a stretch of instructions. A long list takes several
// passes. Each stage defines `run`, and `run_heavy` is a copy of it for the dearer operations.

var<private> flags = 0u;

fn own_bits(field: u32) -> u32 { return work[job.records + field * job.boxes + item]; }

// An instruction is its kind, its step, two operands, and up to four further numbers.
fn head_of(at: u32) -> vec4u { return vec4u(table[2u * min(at, job.rows - 1u)]); }

// The receipt counts instructions, and is only right if that of the pass before was.
@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) { return; }
    let first = job.source == 0u;
    flags = select(own_bits(DOMAIN), 0u, first);
    let count = select(own_bits(COUNT), 0u, first);
    let nonce = select(0u, own_nonce(), first | (own_bits(NONCE) == own_nonce()));
    var at = job.source;
    var head = head_of(at);
    while at < job.rows {
        while (at < job.rows) & !is_heavy(head.x) {
            run(head.x, head.y, head.z, head.w, table[2u * at + 1u]);
            at++;
            head = head_of(at);
        }
        if HAS_HEAVY {
            while (at < job.rows) & is_heavy(head.x) {
                run_heavy(head.x, head.y, head.z, head.w, table[2u * at + 1u]);
                at++;
                head = head_of(at);
            }
        }
    }
    sign_receipt(nonce, count + at - job.source, flags);
}
