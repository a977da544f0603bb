// An invocation writes one record, with a receipt. Records are stored field by field, so
// neighbours write side by side.

// The first fields of a record.
const NONCE = 0u;
const COUNT = 1u;
const DOMAIN = 2u;
const FIRST_FIELD = 3u;

var<private> record: u32;
var<private> item: u32;
var<private> first_row: u32;
var<private> last_row: u32;

fn put_bits(field: u32, bits: u32) { work[job.records + field * job.items * job.slices + record] = bits; }
fn put(field: u32, x: f32) { put_bits(FIRST_FIELD + field, bitcast<u32>(x)); }

// An interval is stored as two upper ends.
fn put_range(field: u32, x: vec2f) {
    put(field, -x.x);
    put(field + 1u, x.y);
}

// Some drivers end all loops silently once an invocation has run too many iterations. This last
// loop then falls short too.
fn loops_have_run() -> bool {
    var signature = 0u;
    for (var rest = job.three; rest > 0u; rest >>= 1u) {
        signature = signature * 2u + 1u;
    }
    return signature == 3u;
}

fn sign_receipt(nonce: u32, count: u32, flags: u32) {
    put_bits(COUNT, count);
    put_bits(DOMAIN, flags);
    put_bits(NONCE, select(0u, nonce, loops_have_run()));
}
