// A fit's cell as it is posed to a view. The shape of the view is generated: its VARIABLES as
// vec3u(kind, coefficient, parameter), its COEFFICIENTS as vec2u(kind, side), and the sides that
// are BRANCHED. The last two lists end with a spare entry.

// As in src/eval/kernels/separated.rs.
const THE_ONE = 0u;
const OFFSET = 1u;
const STEP = 2u;
const CROSS = 3u;
const SCALED = 4u;
// A coefficient is a side, its reciprocal, or a side measured from the point at which it is held.
const OF_SIDE = 0u;
const OF_RECIPROCAL = 1u;
const OF_OFFSET = 2u;

// An owner's settings. The first three are lengths of all residuals: the longest that matters, that
// from which a cell is closed, and that of the data. The widths of the search box come last.
const RADIUS = 0u;
const CLOSED_FROM = 1u;
const DATA = 2u;
const LINEAR_LOSS = 3u;
const ALL_ROWS = 4u;
const FURTHER_TABLE = 5u;
const VIEW_TABLES = 6u;
const ROOT_WIDTHS = 8u;

// The hints, as in src/tasks/fit/steering/hints.rs.
const FLAGS = 0u;
const ROWS = 1u;
const SCALE = 2u;
const LOSS = 3u;

// A fact: staging has found that no point is left.
const IS_EMPTY = 1u;

// The inputs of the affine pass: the sides, the coefficients, and the inverse of the scale.
fn input_place(i: u32, part: u32) -> u32 { return job.inputs + (4u * i + part) * job.boxes + item; }
fn side(i: u32) -> vec4f { return vec4f(number_at(input_place(i, 0u)), number_at(input_place(i, 1u)), number_at(input_place(i, 2u)), number_at(input_place(i, 3u))); }

// Any number of an owner's rows gives a bound. Without one, there would be no matrix.
fn own_rows() -> u32 { return min(max(cell.hints[ROWS], 1u), setting_bits(ALL_ROWS)); }
fn own_radius() -> f32 { return setting(RADIUS); }

// For the passes over the rows.
fn take_place(index: u32) -> bool {
    let is_live = take_cell(index);
    cell.owner = work[staged() + OWNER_WORD];
    cell.hints[ROWS] = work[staged() + HINT_WORDS + ROWS];
    table_start = setting_bits(VIEW_TABLES + job.stack);
    first_row = record / job.boxes * job.span;
    last_row = min(first_row + job.span, own_rows());
    return is_live;
}
