//! Each formula in each row as an affine function of the parameters.

use crate::interval::Interval;

/// One formula in one row. Over a box `p = c + w t` with `t` in [-1, 1]^n, wherever it is defined,
/// it lies in `range`, and is `centre + slopes . t`, give or take `error`.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub range: Interval,
    pub centre: f64,
    /// It may be infinite. The centre and the slopes are finite.
    pub error: f64,
    /// The row is defined nowhere in the box; may be undefined somewhere; may not be smooth.
    pub undefined: bool,
    pub partial: bool,
    pub rough: bool,
}

impl Line {
    pub const UNKNOWN: Self = Self {
        range: Interval::ENTIRE,
        centre: 0.0,
        error: f64::INFINITY,
        undefined: false,
        partial: true,
        rough: true,
    };
}

/// A box, and its lines.
#[derive(Clone, Default)]
pub struct Lines {
    pub sides: Vec<Interval>,
    /// `(c, w)` for each parameter that has slopes.
    pub frame: Vec<(f64, f64)>,
    /// By row, and then by formula.
    pub lines: Vec<Line>,
    slopes: Vec<f64>,
    /// For each slope, a guess at its parameter's share in the error.
    blames: Vec<f64>,
    /// Whether splitting the box is not worth trying, as no solution of an ODE in it can be followed.
    pub is_hopeless: bool,
}

impl Lines {
    pub fn over(sides: Vec<Interval>) -> Self {
        Self { sides, ..Self::default() }
    }

    /// Starts over, with `count` lines that say nothing.
    pub fn reset(&mut self, frame: impl Iterator<Item = (f64, f64)>, count: usize) {
        self.frame.clear();
        self.frame.extend(frame);
        self.lines.clear();
        self.lines.resize(count, Line::UNKNOWN);
        for list in [&mut self.slopes, &mut self.blames] {
            list.clear();
            list.resize(count * self.frame.len(), 0.0);
        }
        self.is_hopeless = false;
    }

    /// The slopes and the blames of a line.
    #[inline(always)]
    pub fn terms(&self, line: usize) -> (&[f64], &[f64]) {
        let places = line * self.frame.len()..(line + 1) * self.frame.len();
        (&self.slopes[places.clone()], &self.blames[places])
    }

    pub fn blames_mut(&mut self, line: usize) -> &mut [f64] {
        &mut self.blames[line * self.frame.len()..][..self.frame.len()]
    }

    /// Sets the first slopes of a line, and returns its blames.
    pub fn set_slopes(&mut self, line: usize, slopes: &[f64]) -> &mut [f64] {
        self.slopes[line * self.frame.len()..][..slopes.len()].copy_from_slice(slopes);
        self.blames_mut(line)
    }

    #[inline(always)]
    pub fn set_term(&mut self, line: usize, j: usize, slope: f64, blame: f64) {
        let place = line * self.frame.len() + j;
        (self.slopes[place], self.blames[place]) = (slope, blame);
    }
}
