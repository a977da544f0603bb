//! The shaders of an optimum's search, and the words of its cells. Between its stage and its judge
//! are the passes of an ordinary sweep.

use super::cells::Left;
use super::recipe::{Common, Constants, Generation, JUDGE, Recipe, Step, roughly, set_of, whole_width};
use crate::eval::gpu::Style;
use crate::eval::gpu::machine::{AFFINE_WORDS, Fields, Machine, Phase, STRETCH};
use crate::eval::gpu::number::above;
use crate::eval::gpu::plan::HEADER;
use crate::eval::gpu::programs::Table;
use crate::eval::{MARKS, Network};
use crate::interval::Interval;
use std::fmt::Write;

/// A longer sweep would leave a generation too few cells.
const MOST_STEPS: usize = 8 * STRETCH;
const GUESSES: usize = 16;
/// The settings before those of the sides, as in `shaders/search/optimum/posed.wgsl`.
const SETTINGS: usize = 3;

pub struct Shape<'a> {
    /// The objective, and then its derivative by each of the `sloped` variables.
    pub network: &'a Network,
    pub sloped: &'a [usize],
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

/// A list of numbers that is never empty.
fn list(name: &str, numbers: impl Iterator<Item = usize>) -> String {
    format!("const {name} = array({}0u);\n", numbers.map(|number| format!("{number}u, ")).collect::<String>())
}

impl Shape<'_> {
    /// Each variable needs a mark of its own.
    pub fn fits_shaders(&self) -> bool {
        let network = self.network;
        network.inputs <= MARKS && network.tape.steps.len() <= MOST_STEPS && Machine::new(network).is_ok()
    }

    fn machine(&self) -> Machine {
        Machine::new(self.network).expect("it fits shaders")
    }

    pub fn table(&self) -> Table {
        Table { numbers: self.machine().table, is_out_of_range: false }
    }

    pub fn recipe(&self, style: Style) -> Recipe {
        let (network, machine, fields) = (self.network, self.machine(), Fields::of(self.network));
        let (sides, instructions, steering) = (network.inputs, machine.table.len() / 2, self.steering);
        let common = Common { style, sides, owner_words: SETTINGS + 3 * sides, guesses_each: GUESSES, steering };
        let complete =
            |source: &str, own: &[_]| common.complete(&[source, shaders!("search/optimum/posed")].concat(), own);
        let own = [
            ("SLOPE_COUNT", self.sloped.len()),
            ("TERM_COUNT", network.terms.len()),
            ("USED", set_of((0..sides).filter(|&i| network.uses(i)))),
            ("INSTRUCTIONS", instructions),
            ("NARROWED_FIELDS", fields.narrowed),
            ("OFFSET_FIELD", fields.offsets),
            ("TERM_FIELDS", fields.terms),
        ];
        let mut lists = list("SLOPED", self.sloped.iter().copied());
        emit!(lists, "{}", list("TERM_SIDES", network.terms.iter().map(|&(i, _)| i)));
        let stage = [shaders!("rounding", "interval", "search/stage", "search/optimum/pose"), &lists].concat();
        let rules = shaders!("search/half_space", "search/optimum/rules", "search/optimum/steering");
        let judge = [shaders!("rounding", "interval", "select", "affine"), JUDGE, rules, &lists].concat();

        let records = 2 * (sides + network.tape.outputs.len());
        let registers = records + HEADER as usize + fields.end;
        let mut steps = vec![Step::for_each_cell(complete(&stage, &own))];
        for (phase, all) in Phase::ALL.into_iter().zip(&machine.stretches) {
            let source = complete(&machine.source(phase, style.in_registers), &[]);
            for start in all.clone().step_by(STRETCH) {
                let stretch = start..all.end.min(start + STRETCH);
                steps.push(Step { source: source.clone(), slices: 1, span: AFFINE_WORDS, records, stretch });
            }
        }
        steps.push(Step::for_each_cell(complete(&judge, &own)));
        let words = registers + (network.tape.steps.len() + 1) * AFFINE_WORDS;
        let stacks = vec![Generation { steps, shared: registers, words, errors: [0.0; 2] }];
        Recipe { stacks, sides, guesses_each: GUESSES, largest_price: 1, steps_in_price: instructions }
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
