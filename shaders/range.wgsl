// The range of each output, in the fields after `total`.

fn begin() -> bool { return true; }

fn take(row: u32, output: u32, x: vec2f) { put_range(2u + 2u * output, x); }
