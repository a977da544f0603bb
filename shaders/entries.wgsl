// Where the weighted rows of the affine pass wait to be multiplied, and where their products go.
// M, the number of variables, EQUATIONS and TILE are generated.

const TILES_ACROSS = (M + TILE - 1u) / TILE;
// The tiles that cover the lower triangle.
const TILES = TILES_ACROSS * (TILES_ACROSS + 1u) / 2u;

fn in_triangle(a: u32, b: u32) -> u32 { return a * (a + 1u) / 2u + b; }

fn entry_place(residual: u32, variable: u32) -> u32 { return job.jacobian + (residual * M + variable) * job.boxes + item % job.boxes; }

// The first of the two fields of a product, in the record of its tile. A lone tile is a triangle.
fn product_field(a: u32, b: u32) -> u32 { return 2u * select(a * TILE + b, in_triangle(a, b), TILES == 1u); }
