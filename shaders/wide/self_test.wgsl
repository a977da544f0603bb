// One wide step for the self-test. The first side holds both factors, and the second what is added.

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) { return; }
    let result = pair_of(wide_mad(wide_of(side(0u).xy), wide_of(side(0u).zw), wide_of(side(1u).xy)));
    put(0u, result.x);
    put(1u, result.y);
    sign_receipt(own_nonce(), 1u, 0u);
}
