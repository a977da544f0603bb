// An optimum's cell as it is posed to the passes of shaders/sweep/.

// The settings: the best value, that from which a cell is closed, and the least loss that 32 bits
// resolve. Then for each side, how far up its lower face may reach, how far down its upper one, and
// its whole width.
const UPPER = 0u;
const CLOSED_FROM = 1u;
const TOLERANCE = 2u;
fn of_side(i: u32, part: u32) -> f32 { return setting(3u + 3u * i + part); }

// The inputs are the sides, and then the goal of each output.
fn input_place(i: u32, end: u32) -> u32 { return job.inputs + (2u * i + end) * job.boxes + item; }
fn side(i: u32) -> vec4f { return vec4f(number_at(input_place(i, 0u)), number_at(input_place(i, 1u)), 0.0, 0.0); }
fn take_place(index: u32) -> bool { return take_cell(index); }

// The facts are the variables that no kink and no edge of the domain can hold in place.
fn is_free(i: u32, x: vec2f) -> bool { return (((cell.facts >> i) & 1u) == 1u) & (x.x < x.y); }
