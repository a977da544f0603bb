//! The shader of an optimum's search, and the words of its cells.

use super::cells::Left;
use super::recipe::{Common, Constants, JUDGE, Recipe, roughly, set_of, whole_width};
use crate::eval::gpu::Style;
use crate::eval::gpu::evaluator::check_terms;
use crate::eval::gpu::number::above;
use crate::eval::gpu::programs::{self, Table};
use crate::eval::gpu::source::{FUNCTIONS, affine_steps, binary_name, call, interval_step, term};
use crate::eval::gpu::special::{self, Use};
use crate::eval::{MARKS, Network, Separated};
use crate::formula::{Binary, Node, Op};
use crate::interval::{Function, Interval};
use std::fmt::Write;

/// Each step of the sweep is written out twice, so a longer one would take too long to compile.
const MOST_STEPS: usize = 400;
const GUESSES: usize = 16;
/// The settings before those of the sides, as in `shaders/search/optimum/rules.wgsl`.
const SETTINGS: usize = 3;

pub struct Shape<'a> {
    /// The objective, and then its derivative by each of the `sloped` variables.
    pub network: &'a Network,
    pub sloped: &'a [usize],
    /// The nodes of which the network may come to know a range.
    pub floored: &'a [Node],
    /// The objective again, for its affine form.
    pub form: &'a Separated,
    pub steering: &'a Constants,
}

pub struct Settings {
    /// Only points whose value is at most this matter.
    pub upper: f64,
    /// A cell goes to the host once its bound is above the first, or its loss below the second.
    pub closed_from: f64,
    pub tolerance: f64,
}

impl Settings {
    /// `faces` encloses the lower and the upper end of each side of the search box.
    pub fn words(self, faces: impl Iterator<Item = [Interval; 2]>) -> impl Iterator<Item = u32> {
        let first: [u32; SETTINGS] = [above(self.upper).to_bits(), roughly(self.closed_from), roughly(self.tolerance)];
        let of_side = |[low, high]: [Interval; 2]| {
            [above(low.hi).to_bits(), (-above(-high.lo)).to_bits(), whole_width(high.hi - low.lo)]
        };
        first.into_iter().chain(faces.flat_map(of_side))
    }
}

impl Shape<'_> {
    /// Each variable needs a mark of its own.
    pub fn fits_shaders(&self) -> bool {
        let operations = || self.network.tape.steps.iter().map(|step| step.op);
        self.network.inputs <= MARKS
            && operations().len() <= MOST_STEPS
            && !operations().any(|op| matches!(op, Op::Select(..)))
            && special::check(operations()).and_then(|()| programs::check(&self.form.kernel)).is_ok()
            && check_terms(self.form).is_ok()
    }

    fn floored_steps(&self) -> impl Iterator<Item = usize> {
        let steps = &self.network.tape.steps;
        (0..steps.len()).filter(|&at| self.floored.contains(&steps[at].node))
    }

    /// The constants of the sweep, what is known of its steps, and the constants of the form.
    pub fn table(&self) -> Table {
        let (mut table, network) = (Table::default(), self.network);
        table.add(network.tape.constants.iter().copied());
        table.add(self.floored_steps().map(|at| network.known[at].unwrap_or(Interval::ENTIRE)));
        table.add_kernel(&self.form.kernel);
        table
    }

    pub fn recipe(&self, style: Style) -> Recipe {
        let (network, form, sides) = (self.network, &self.form.kernel.tape, self.network.inputs);
        let owner_words = SETTINGS + 3 * sides;
        let common = Common { style, sides, owner_words, guesses_each: GUESSES, steering: self.steering };
        let operations = network.tape.steps.iter().chain(&form.steps).map(|step| step.op);
        let rare = special::files(operations, Use::LinesAndBackward);
        let rules = shaders!("search/optimum/rules", "search/optimum/steering");
        let rules = rules.replace("// @sweep", &(self.forward() + &self.backward())).replace("// @form", &self.form());
        let shared = shaders!("affine", "lines", "sweep/inverse", "search/half_space");
        let used = [("USED", set_of((0..sides).filter(|&i| network.uses(i))))];
        let steps = 3 * network.tape.steps.len() + 2 * form.steps.len();
        common.one_judge(&[FUNCTIONS, &rare, JUDGE, shared, &rules].concat(), &used, 1, steps)
    }

    /// Gives each step its range `v`, and a flag `c` that says whether it must be passed on backward.
    fn forward(&self) -> String {
        use Function::{Abs, Cbrt, Sign, Sqrt};
        let (tape, mut code) = (&self.network.tape, String::new());
        for (at, step) in tape.steps.iter().enumerate() {
            emit!(code, "domain = 0u;\nvar v{at} = {};", interval_step(tape, step.op));
            if let Some(known) = self.floored_steps().position(|floored| floored == at) {
                emit!(code, "v{at} = clamped(v{at}, tabled({}u).xy);", tape.constants.len() + known);
            }
            // The derivatives of these do not exist at zero, even if their operand is zero on the whole cell.
            if let Op::Apply(Abs | Cbrt | Sign | Sqrt, a) | Op::Binary(Binary::Pow, a, _) = step.op {
                emit!(code, "note(false, false, holds_zero(v{a}));");
            }
            match step.guarded {
                true => emit!(code, "var c{at} = note_domain({}u);", self.network.marks[at]),
                false => emit!(code, "var c{at} = false;"),
            }
        }
        emit!(code, "cell.lower = max(cell.lower, v{}.x);", tape.outputs[0]);
        code
    }

    /// Narrows the cell to where each output meets its goal.
    fn backward(&self) -> String {
        let (tape, mut code) = (&self.network.tape, String::new());
        let slopes = self.sloped.iter().zip(&tape.outputs[1..]);
        // Each goal is set from the ranges over the whole cell.
        slopes.clone().for_each(|(i, at)| emit!(code, "let goal{i} = stationarity({i}u, v{at});"));
        let goals = slopes.map(|(i, &at)| (at, format!("goal{i}")));
        for (at, goal) in goals.chain([(tape.outputs[0], "vec2f(-BIG, setting(UPPER))".into())]) {
            emit!(code, "update(&v{at}, &c{at}, overlap(v{at}, {goal}), true);\nnote_none(true);");
        }
        for (at, step) in tape.steps.iter().enumerate().rev() {
            let (narrowed, operands) = match step.op {
                Op::Parameter(i) => {
                    emit!(code, "sides[{i}] = overlap(sides[{i}], v{at});\nnote_none(true);");
                    continue;
                }
                Op::Neg(a) => (format!("overlap(v{a}, negative(v{at}))"), vec![(a, "xy")]),
                Op::Apply(function, a) => (call("before", function, &format!("v{a}, v{at}")), vec![(a, "xy")]),
                Op::Binary(binary, a, b) => {
                    (format!("before_{}(v{a}, v{b}, v{at})", binary_name(binary)), vec![(a, "xy"), (b, "zw")])
                }
                Op::Constant(_) | Op::Column(_) | Op::Select(..) => continue,
            };
            emit!(code, "let n{at} = {narrowed};\nnote_none(c{at});");
            for (a, part) in operands.into_iter().filter(|&(a, _)| !self.network.is_constant(a)) {
                emit!(code, "update(&v{a}, &c{a}, n{at}.{part}, c{at});");
            }
        }
        code
    }

    /// The `objective`, its `terms`, and the magnitude of the largest of its `summands`.
    fn form(&self) -> String {
        let (tape, network) = (&self.form.kernel.tape, self.network);
        let mut code = format!("table_start = {}u;\n", network.tape.constants.len() + self.floored_steps().count());
        code += &affine_steps(tape).concat();
        let terms: String = (0..network.inputs).map(|i| term(tape, tape.outputs[0], i) + ", ").collect();
        emit!(code, "let objective = f{};\nlet terms = Terms({terms});\nvar summands = 0.0;", tape.outputs[0]);
        let mut is_summand = vec![false; tape.steps.len()];
        is_summand[tape.outputs[0]] = true;
        for (at, step) in tape.steps.iter().enumerate().rev() {
            if is_summand[at] {
                emit!(code, "summands = max(summands, mignitude(f{at}.range));");
                if matches!(step.op, Op::Neg(_) | Op::Binary(Binary::Add | Binary::Sub, ..)) {
                    step.op.operands().for_each(|a| is_summand[a] = true);
                }
            }
        }
        code
    }
}

/// As in `shaders/search/optimum/steering.wgsl`.
pub struct Hints {
    pub on_cpu: bool,
    pub loss: f64,
}

impl Hints {
    pub fn words(&self) -> [u32; 4] {
        [self.on_cpu.into(), roughly(self.loss), 0, 0]
    }

    pub fn of([on_cpu, loss, ..]: [u32; 4]) -> Self {
        Self { on_cpu: on_cpu != 0, loss: f64::from(f32::from_bits(loss)).min(1e36) }
    }
}

/// No minimizer in the cell has a lower value.
pub fn lower_bound(cell: Left) -> f64 {
    cell.lower()
}
