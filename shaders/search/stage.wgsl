// Takes the cells of a generation off their stack, whose top the judge may then overwrite. The
// task defines `pose`.

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_cell(id.x) { return; }
    load_cell(on_stack(job.stack, counted(FIRST) + item));
    pose();
    store_cell(staged());
    work[staged() + CELL_WORDS] = select(0u, own_nonce(), loops_have_run());
}
