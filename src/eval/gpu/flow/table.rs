//! Lays a flow kernel out as the tables of `shaders/flow/`. Whole numbers are held as floats.

use crate::error::{Error, Result};
use crate::eval::FlowKernel;
use crate::eval::gpu::number::{above, is_out_of_range, pack};
use crate::eval::kernels::flow::program::{Action, Convolution, Instruction, Program, Switch, ZERO_SLOT};
use crate::eval::kernels::flow::{Happening, Stop};
use crate::formula::{Op, Tape};
use crate::interval::Interval;

/// Floats hold every whole number below this.
const MOST_NUMBERS: usize = 1 << 24;

/// The kinds of instructions. Shaders count on their order: constants, other leaves, and then operations.
pub const KINDS: [&str; 12] =
    ["CONSTANT", "SIDE", "CELL", "FLAT", "EXPAND", "VARIABLE", "TIME", "SUM", "PRODUCT", "QUOTIENT", "BLEND", "CLOSE"];
pub const FLAGS: [&str; 5] = ["RANGED", "MAY_BE_ROUGH", "MAY_CHATTER", "SUBTRACTS", "SECOND_MOVES"];
/// The places of the programs. Those of the jumps follow.
pub const PROGRAMS: [&str; 3] = ["START", "STEP", "ROW"];

/// A tape of an expansion, and where its constants are.
pub struct PlacedTape<'a> {
    /// The expansion's operation, without its operands.
    pub op: Op,
    pub tape: &'a (Tape, Vec<usize>),
    pub constants: usize,
}

pub struct Tables<'a> {
    flow: &'a FlowKernel,
    pub entries: Vec<[f32; 4]>,
    /// The name and the value of each constant that says where something is.
    pub places: Vec<(&'static str, usize)>,
    /// The operations that occur, without their operands. The kind of each is its place plus 1.
    pub operations: Vec<Op>,
    /// For each kind of expansion: its series, and then its top.
    pub tapes: Vec<PlacedTape<'a>>,
    pub is_out_of_range: bool,
}

fn whole(numbers: [usize; 4]) -> [f32; 4] {
    numbers.map(|number| number as f32)
}

impl<'a> Tables<'a> {
    pub fn of(flow: &'a FlowKernel) -> Result<Self> {
        let (entries, places, operations, tapes, is_out_of_range) = Default::default();
        let mut tables = Self { flow, entries, places, operations, tapes, is_out_of_range };
        tables.add_registers();
        tables.add_expansions();
        tables.add_programs();
        tables.add_schedule();
        let fits = tables.entries.len().max(flow.slots()) < MOST_NUMBERS;
        fits.then_some(tables).ok_or_else(|| Error::system("the system is too large for a GPU buffer"))
    }

    /// Returns where they start.
    fn add(&mut self, entries: impl IntoIterator<Item = [f32; 4]>) -> usize {
        let start = self.entries.len();
        self.entries.extend(entries);
        start
    }

    fn add_named(&mut self, name: &'static str, entries: impl IntoIterator<Item = [f32; 4]>) {
        let start = self.add(entries);
        self.places.push((name, start));
    }

    fn packed(&mut self, range: Interval) -> [f32; 4] {
        self.is_out_of_range |= is_out_of_range(range);
        pack(range)
    }

    fn kind_of(&mut self, op: Op) -> usize {
        let op = op.map(|_| 0);
        self.operations.extend((!self.operations.contains(&op)).then_some(op));
        1 + self.operations.iter().position(|&known| known == op).expect("just added")
    }

    fn add_registers(&mut self) {
        let (flow, one) = (self.flow, |number: usize| whole([number, 0, 0, 0]));
        let registers = flow.registers.iter().flat_map(|register| {
            [
                [register.first, register.symbols().start, register.slots().end, usize::from(register.moves)],
                register.ends,
            ]
        });
        self.add_named("REGISTERS_AT", registers.map(whole));
        self.add_named(
            "TERMS_AT",
            [&0].into_iter().chain(flow.registers.iter().flat_map(|own| &own.terms)).copied().map(one),
        );
        self.add_named("BRANCHED_AT", flow.branched.iter().copied().map(one));
        self.add_named("CONFINES_AT", flow.confines.iter().copied().map(pack));
    }

    fn add_expansions(&mut self) {
        let (mut entries, mut known) = (Vec::new(), Vec::new());
        for expansion in &self.flow.expansions {
            let (op, degree) = (expansion.op.map(|_| 0), expansion.degree);
            if !known.contains(&(op, degree)) {
                known.push((op, degree));
                for tape in [&expansion.series, &expansion.top] {
                    let constants = self.add(tape.0.constants.iter().copied().map(pack));
                    self.tapes.push(PlacedTape { op, tape, constants });
                }
            }
            let tape = known.iter().position(|&own| own == (op, degree)).expect("just added");
            let ends = |registers: &[usize]| [registers[0], registers[registers.len() - 1]];
            let [[a, b], [c, d], [e, f]] =
                [&expansion.operands, &expansion.centres, &expansion.deviations].map(|own| ends(own));
            let (first, count) = (expansion.coefficients[0], expansion.coefficients.len());
            assert!(
                expansion.coefficients.iter().copied().eq(first..first + count),
                "its coefficients follow each other"
            );
            entries.extend([
                [self.kind_of(op), tape, degree, expansion.operands.len() - 1],
                [a, b, c, d],
                [e, f, first, count],
            ]);
        }
        self.add_named("EXPANSIONS_AT", entries.into_iter().map(whole));
    }

    /// Each pair, with the slot that it completes and that of its dividend.
    fn convolution(convolution: &Convolution, first: usize, slots: &[[u32; 2]]) -> Vec<[u32; 4]> {
        let (mut entries, mut pairs) = (Vec::new(), convolution.pairs.iter());
        for (at, &count) in convolution.counts.iter().enumerate() {
            entries.extend(pairs.by_ref().take(count as usize).map(|&[a, b]| [a, b, ZERO_SLOT, ZERO_SLOT]));
            let last = entries.last_mut().expect("each term has a pair");
            (last[2], last[3]) = ((first + at) as u32, slots.get(at).map_or(ZERO_SLOT, |own| own[0]));
        }
        entries
    }

    fn instruction(&mut self, instruction: &Instruction) -> [[f32; 4]; 4] {
        let (registers, Instruction { register, action, op, .. }) = (&self.flow.registers, instruction);
        let (first, none) = (registers[*register].first, [0.0; 4]);
        let alike =
            |slots: &[[u32; 2]]| slots.iter().zip(first as u32..).map(|(&[a, b], slot)| [a, b, slot, 0]).collect();
        let longest = |convolution: &Convolution| whole([convolution.longest as usize, 0, 0, 0]);
        let (kind, [a, b], third, list, numbers): (_, _, _, Vec<[u32; 4]>, _) = match action {
            Action::Constant(value) => ("CONSTANT", [0; 2], 0, Vec::new(), self.packed(*value)),
            Action::Side(i) => ("SIDE", [0; 2], *i, Vec::new(), none),
            Action::Cell(column) => ("CELL", [0; 2], *column, Vec::new(), none),
            Action::Flat => ("FLAT", [0; 2], 0, Vec::new(), none),
            Action::Expand(expansion) => ("EXPAND", [0; 2], *expansion, Vec::new(), none),
            Action::Variable(i) => ("VARIABLE", [0; 2], *i, Vec::new(), none),
            Action::Time => ("TIME", [0; 2], 0, Vec::new(), none),
            Action::Sum { operands, slots, .. } => ("SUM", *operands, 0, alike(slots), none),
            Action::Product { operands, convolution } => {
                ("PRODUCT", *operands, 0, Self::convolution(convolution, first, &[]), longest(convolution))
            }
            Action::Quotient { operands, convolution, slots } => {
                ("QUOTIENT", *operands, 0, Self::convolution(convolution, first, slots), longest(convolution))
            }
            Action::Blend { test, operands, switch, slots } => {
                let multiple = if let Switch::Kink(multiple) = switch { *multiple as f32 } else { 0.0 };
                ("BLEND", *operands, *test, alike(slots), [multiple; 4])
            }
            Action::Close { expansion, sum } => {
                let slots: Vec<[u32; 2]> = registers[*sum].slots().map(|slot| [slot as u32, ZERO_SLOT]).collect();
                ("CLOSE", [*sum; 2], *expansion, alike(&slots), none)
            }
        };
        let subtracts = matches!(action, Action::Sum { subtracts: true, .. });
        let flags =
            [instruction.is_ranged, instruction.may_be_rough, instruction.may_chatter, subtracts, registers[b].moves];
        let flags = flags.iter().enumerate().map(|(bit, &is_set)| usize::from(is_set) << bit).sum();
        let start = self.add(list.iter().map(|entry| entry.map(|slot| slot as f32)));
        let mut operation = [op.map_or(0, |op| self.kind_of(op)), 0, 0, 0];
        operation[1..].iter_mut().zip(op.iter().flat_map(|op| op.operands())).for_each(|(own, operand)| *own = operand);
        let kind = KINDS.iter().position(|&name| name == kind).expect("it is listed");
        [whole([kind, *register, a, b]), whole([third, start, start + list.len(), flags]), whole(operation), numbers]
    }

    /// Each result with its list of slots. Returns where they start.
    fn add_results(&mut self, program: &Program) -> usize {
        let feeds: Vec<usize> =
            program.feeds.iter().map(|feed| self.add(feed.iter().map(|&slot| [slot as f32; 4]))).collect();
        self.add(program.results.iter().zip(feeds).map(|(&result, feed)| whole([result, feed, 0, 0])))
    }

    fn add_programs(&mut self) {
        let (flow, mut instructions, mut programs) = (self.flow, Vec::new(), Vec::new());
        let jumps = flow.jumps.iter().map(|(state, program)| (*state, program));
        for (state, program) in [&flow.initial, &flow.rates, &flow.outputs].map(|own| (0, own)).into_iter().chain(jumps)
        {
            let (first, setup) = (instructions.len(), flow.setup.instructions.iter().filter(|_| programs.is_empty()));
            instructions.extend(setup.chain(&program.instructions).map(|instruction| self.instruction(instruction)));
            programs.push([first, instructions.len(), self.add_results(program), state]);
        }
        let ([first, end, rates, _], outputs) = (programs[1], programs[2][2]);
        self.places.extend([
            ("FIRST_RATE", first),
            ("END_OF_RATES", end),
            ("RATES_AT", rates),
            ("OUTPUTS_AT", outputs),
        ]);
        self.add_named("INSTRUCTIONS_AT", instructions.concat());
        self.add_named("PROGRAMS_AT", programs.into_iter().map(whole));
    }

    fn add_schedule(&mut self) {
        let (schedule, mut entries, mut end) = (&*self.flow.schedule, Vec::new(), 0);
        for run in schedule.runs() {
            end += run.len();
            for &Stop { happening, time, gap, row } in run {
                let program = match happening {
                    Happening::Start => 0,
                    Happening::Row => 2,
                    Happening::Jump(jump) => PROGRAMS.len() + jump,
                };
                entries.extend([whole([program, row, end, 0]), self.packed(time), pack(gap)]);
            }
        }
        self.add_named("STOPS_AT", entries);
        let sightings = schedule.sightings.iter().zip(&schedule.reaches).flat_map(|(sighting, &reach)| {
            let own = sighting
                .map(|own| [pack(own.centre)[0], pack(own.centre)[1], above(own.spread), (own.state + 1) as f32]);
            [own.unwrap_or_default(), [above(reach); 4]]
        });
        self.add_named("SIGHTINGS_AT", sightings);
        self.add_named(
            "CELLS_AT",
            (0..schedule.rows).flat_map(|row| schedule.columns.iter().map(move |column| pack(column[row]))),
        );
        let extent = |column: &Vec<Interval>| column.iter().fold(Interval::ZERO, |all, &cell| all.hull(cell));
        self.is_out_of_range |= schedule.columns.iter().map(extent).any(is_out_of_range);
    }
}
