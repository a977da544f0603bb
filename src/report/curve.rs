//! The model at the best point, row by row: fitted values, residuals and the 95% band. None of it is proved.

use crate::answer::{Answer, Statistics};
use crate::error::as_text;
use crate::estimate::Linearised;
use crate::formula::{Graph, Node, Op};
use crate::problem::table::Data;
use crate::problem::{Equation, Kind, Problem};
use std::io::Write;

/// The two sides of an equation, by what they mean.
#[derive(Clone, Copy)]
pub struct Sides {
    pub observed: Node,
    pub model: Node,
    /// Whether the model has all the parameters. If not, it is just the right side, and predicts nothing.
    pub is_explicit: bool,
    is_reversed: bool,
}

impl Sides {
    pub fn of(problem: &Problem, equation: &Equation) -> Self {
        let is_data = |side: Node| problem.graph.parameters(side) == 0 && problem.graph.has_columns(side);
        let Equation { left, right, .. } = *equation;
        match is_data(right) && !is_data(left) {
            true => Self { observed: right, model: left, is_explicit: true, is_reversed: true },
            false => Self { observed: left, model: right, is_explicit: is_data(left), is_reversed: false },
        }
    }
}

/// What an equation observes, for a label.
pub fn observed_name(problem: &Problem, equation: &Equation) -> String {
    let Sides { observed, is_reversed, .. } = Sides::of(problem, equation);
    match (problem.graph.op(observed), equation.text.split_once('=')) {
        (Op::Column(column), _) => problem.data.names[column].clone(),
        (_, Some((_, right))) if is_reversed && !equation.text.contains(':') => {
            Equation { text: right.into(), ..equation.clone() }.name()
        }
        _ => equation.name(),
    }
}

/// The columns that the model of an equation needs.
pub fn predictors(problem: &Problem, equation: &Equation) -> Vec<usize> {
    let mut columns = problem.predictors(Sides::of(problem, equation).model);
    columns.extend(problem.ode.iter().map(|ode| ode.time).chain(problem.run_columns()));
    columns.sort_unstable();
    columns.dedup();
    columns
}

pub struct BestFit<'a> {
    pub problem: &'a Problem,
    pub linearised: Linearised<'a>,
    statistics: &'a Statistics,
}

impl<'a> BestFit<'a> {
    /// Nothing unless the answer is a fit with a best point.
    pub fn of(problem: &'a Problem, answer: &'a Answer) -> Option<Self> {
        let (best, statistics) =
            answer.best.as_ref().zip(answer.statistics.as_ref()).filter(|_| answer.kind == Kind::Fit)?;
        Some(Self { problem, linearised: Linearised::at(problem, best), statistics })
    }

    pub fn fitted(&mut self, equation: &Equation, data: &Data) -> Vec<f64> {
        self.linearised.values(Sides::of(self.problem, equation).model, data)
    }

    /// NaN in a row that the equation lacks.
    pub fn observed(&mut self, equation: &Equation, data: &Data) -> Vec<f64> {
        let values = self.linearised.values(Sides::of(self.problem, equation).observed, data).into_iter();
        values
            .zip(self.problem.has_rows(equation, data))
            .map(|(y, is_there)| if is_there { y } else { f64::NAN })
            .collect()
    }

    /// Observed less fitted, not weighted.
    pub fn residuals(&mut self, equation: &Equation, data: &Data) -> Vec<f64> {
        self.observed(equation, data).iter().zip(self.fitted(equation, data)).map(|(y, fitted)| y - fitted).collect()
    }

    /// Each fitted value, and the half-width of its 95% band by the delta method.
    pub fn with_band(&mut self, equation: &Equation, data: &Data) -> Vec<(f64, f64)> {
        let (sides, statistics, mut rows) = (Sides::of(self.problem, equation), self.statistics, Vec::new());
        self.linearised.each_row(sides.model, data, |value, gradient| {
            let error = if sides.is_explicit { statistics.standard_error(gradient) } else { f64::NAN };
            rows.push((value, statistics.coverage * error));
        });
        rows
    }

    /// The columns of an equation in the CSV, after their headings.
    fn columns(&mut self, equation: &Equation) -> Vec<(&'static str, Vec<f64>)> {
        let data = &self.problem.data;
        let (rows, residuals) = (self.with_band(equation, data), self.residuals(equation, data));
        let edge = |side: f64| rows.iter().map(|(fitted, reach)| fitted + side * reach).collect();
        let weighted = (equation.sigma != Graph::ONE).then(|| {
            residuals.iter().zip(self.linearised.values(equation.sigma, data)).map(|(r, sigma)| r / sigma).collect()
        });
        let mut columns = vec![
            ("fitted", rows.iter().map(|(fitted, _)| *fitted).collect()),
            ("residual", residuals),
            ("band_low", edge(-1.0)),
            ("band_high", edge(1.0)),
        ];
        columns.extend(weighted.map(|weighted| ("weighted_residual", weighted)));
        columns
    }
}

/// What comes before the headings of each equation: nothing for a single one, else its name or number.
fn prefixes(problem: &Problem) -> Vec<String> {
    let names: Vec<String> = problem.equations.iter().map(|equation| observed_name(problem, equation)).collect();
    let prefix = |(at, name): (usize, &String)| match names.iter().filter(|&other| other == name).count() {
        _ if names.len() == 1 => String::new(),
        1 => format!("{}.", name.trim_matches('`')),
        _ => format!("{}.", at + 1),
    };
    names.iter().enumerate().map(prefix).collect()
}

/// Each row that was fitted: its line in the file, the columns that are used, and the results. One
/// that is unknown is empty.
pub fn csv(problem: &Problem, answer: &Answer, to: &mut dyn Write) -> std::io::Result<()> {
    let (data, mut results) = (&problem.data, Vec::new());
    if let Some(mut fit) = BestFit::of(problem, answer) {
        for (equation, prefix) in problem.equations.iter().zip(prefixes(problem)) {
            results.extend(fit.columns(equation).into_iter().map(|(name, values)| (format!("{prefix}{name}"), values)));
        }
    }
    // A column may be read both as numbers and as labels.
    let shown: Vec<usize> = (0..data.labels.len()).filter(|&at| !data.names[..at].contains(&data.names[at])).collect();
    let headings = shown
        .iter()
        .map(|&column| &data.names[column])
        .chain(results.iter().map(|(heading, _)| heading))
        .cloned()
        .map(as_text);
    let mut writer = csv::Writer::from_writer(to);
    writer.write_record(std::iter::once("line".into()).chain(headings))?;
    let number = |x: f64| if x.is_finite() { format!("{x:?}") } else { String::new() };
    for row in 0..data.rows() {
        let cells = shown.iter().map(|&column| match (&data.labels[column], data.columns[column][row]) {
            (Some(labels), place) => as_text(labels[place.lo as usize].clone()),
            (None, _) if data.is_missing(row, column) => String::new(),
            (None, cell) => number(cell.plainest()),
        });
        let results = results.iter().map(|(_, values)| number(values[row]));
        writer.write_record(std::iter::once(data.lines[row].to_string()).chain(cells).chain(results))?;
    }
    writer.flush()
}
