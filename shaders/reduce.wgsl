// One level of the parallel reduction: each invocation merges `span` records of an item into one.

fn earlier(field: u32, slice: u32) -> u32 { return work[job.source + (field * job.rows + slice) * job.items + item]; }

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) { return; }
    for (var field = 0u; field < job.fields; field++) {
        var total = bitcast<f32>(earlier(FIRST_FIELD + field, first_row));
        for (var slice = first_row + 1u; slice < last_row; slice++) {
            let next = bitcast<f32>(earlier(FIRST_FIELD + field, slice));
            total = select(select(add_up(total, next), max(total, next), field < job.maxima), add(total, next), field < job.sums);
        }
        put(field, total);
    }
    var nonce = job.nonce;
    var count = 0u;
    var flags = 0u;
    for (var slice = first_row; slice < last_row; slice++) {
        nonce = select(0u, nonce, earlier(NONCE, slice) == job.nonce);
        count += earlier(COUNT, slice);
        flags |= earlier(DOMAIN, slice);
    }
    sign_receipt(nonce, count, flags);
}
