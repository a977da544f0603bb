// The lines of src/eval/lines.rs. An invocation takes one box and one row. The steps of the tape
// are generated.

// The slopes and their blames follow these four fields.
fn put_form(field: u32, form: Form) {
    put_range(field, form.range);
    put(field + 2u, form.centre);
    put(field + 3u, select(form.error, BIG, form.radius >= LIMIT));
}

fn put_term(field: u32, term: vec2f) {
    put(field, term.x);
    put(field + 1u, term.y);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !take_place(id.x) {
        return;
    }
    let row = item / job.boxes;
    // @row
    sign_receipt(job.nonce, 1u, domain);
}
