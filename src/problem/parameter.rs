//! A parameter and its range.

use crate::error::{Error, Result};
use crate::formula::{Graph, Node};
use crate::interval::Interval;

/// Up to here, each whole number is a double.
pub const LARGEST_INTEGER_END: f64 = 9e15;
/// Each whole number below this magnitude is a double, and so is the next.
pub const EVERY_INTEGER_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// Enclosures of the two ends, which need not be doubles. An infinite end is all that lies
    /// beyond the largest double.
    pub low: Interval,
    pub high: Interval,
    /// Equal for two parameters only if their ends are exactly equal.
    pub ends: [Node; 2],
    pub start: Option<f64>,
    /// Which ends are left for boxbound to choose. Until then they are infinite.
    pub open: [bool; 2],
    /// Whether it takes whole values only. Each finite end is then a whole number and a double.
    pub is_integer: bool,
}

impl Parameter {
    /// The `ends` are constants.
    pub fn new(graph: &mut Graph, name: String, ends: [Node; 2], start: Option<f64>) -> Result<Self> {
        let [low, high] = ends.map(|end| graph.value(end).expect("a constant"));
        let (infinity, width) = (graph.infinity(), graph.sub(ends[1], ends[0]));
        let is_number = |end: Interval| end.magnitude() < f64::MAX;
        if !(is_number(low) || ends[0] == graph.neg(infinity)) || !(is_number(high) || ends[1] == infinity) {
            return Err(Error::input(format!("a bound of `{name}` is too large, or infinite on the wrong side")));
        }
        if ends[0] != ends[1] && graph.value(width).is_none_or(|width| width.lo < 0.0) {
            let (low, high) = (low.middle(), high.middle());
            let error = Error::input(format!("the bounds of `{name}` are reversed: {low} is not below {high}"));
            return Err(error.help("put the lower bound first"));
        }
        Ok(Self { name, low, high, ends, start, open: [false; 2], is_integer: false })
    }

    /// The same parameter with whole values only: its ends are rounded inward.
    pub fn into_integer(mut self, graph: &mut Graph) -> Result<Self> {
        let name = &self.name;
        let roundings: [fn(f64) -> f64; 2] = [f64::ceil, f64::floor];
        for ((node, end), round) in self.ends.iter_mut().zip([&mut self.low, &mut self.high]).zip(roundings) {
            if end.magnitude() > LARGEST_INTEGER_END && end.magnitude() < f64::MAX {
                let error = Error::input(format!("a bound of the integer `{name}` is beyond {LARGEST_INTEGER_END:e}"));
                return Err(error.help("write a smaller one, or `inf`"));
            } else if end.magnitude() >= f64::MAX {
                continue;
            }
            let decided = (round(end.lo) == round(end.hi)).then_some(round(end.lo) as i128);
            let Some(whole) = graph.as_integer(*node).or(decided) else {
                let error =
                    Error::input(format!("a bound of the integer `{name}` is too near a whole number to round"));
                return Err(error.help("write it as a whole number"));
            };
            (*node, *end) = (graph.integer(whole), Interval::point(whole as f64));
        }
        if self.low.lo > self.high.hi {
            return Err(Error::input(format!("the range of the integer `{name}` holds no whole number")));
        }
        Ok(Self { is_integer: true, start: self.start.map(f64::round), ..self })
    }

    /// Narrows the range of an integer to its whole numbers in `side`; if there is none, to those around it.
    pub(super) fn keep_whole_numbers_in(&mut self, graph: &mut Graph, side: Interval) {
        let inward = Interval::point(side.lo.ceil()).hull(Interval::point(side.hi.floor())).clamp(self.range());
        for ((node, end), whole) in
            self.ends.iter_mut().zip([&mut self.low, &mut self.high]).zip([inward.lo, inward.hi])
        {
            if whole.abs() <= LARGEST_INTEGER_END {
                (*node, *end) = (graph.integer(whole as i128), Interval::point(whole + 0.0));
            }
        }
    }

    /// Whether it can move by as little as one likes, so that a derivative by it means something.
    pub fn is_continuous(&self) -> bool {
        !self.is_fixed() && !self.is_integer
    }

    /// What a side adds to a volume as a factor: its width, or for an integer the count of its whole numbers.
    pub fn measure(&self, side: Interval) -> f64 {
        side.width() + f64::from(self.is_integer)
    }

    /// The same, without an end that the next box may share.
    pub fn own_measure(&self, side: Interval) -> f64 {
        let may_share_ends = self.is_integer && side.magnitude() >= EVERY_INTEGER_BELOW;
        if may_share_ends { (side.width() - 1.0).max(0.0) } else { self.measure(side) }
    }

    /// A side in which each whole number of an integer stands for all that rounds to it, so that neighbours touch.
    pub fn with_surroundings(&self, side: Interval) -> Interval {
        if self.is_integer { side + Interval::new(-0.5, 0.5) } else { side }
    }

    pub fn is_open(&self) -> bool {
        self.open != [false; 2]
    }

    /// A finite part of the range, in which to guess.
    pub fn finite_range(&self) -> Interval {
        let (range, anchor) = (self.range(), self.start.unwrap_or(0.0).clamp(self.low.lo, self.high.hi));
        let reach = 100.0 * anchor.abs().clamp(0.1, 1e290);
        let end = |end: f64, instead: f64| if end.is_finite() { end } else { instead };
        Interval::new(end(range.lo, anchor - reach), end(range.hi, anchor + reach))
    }

    pub fn range(&self) -> Interval {
        self.low.hull(self.high)
    }

    /// The range with each end as the double that shows what the user wrote.
    pub fn written(&self) -> Interval {
        Interval::new(self.low.plainest(), self.high.plainest())
    }

    /// Whether `x` stands for an end of the range, from which a function with this slope rises inward.
    pub fn holds_against(&self, x: f64, slope: Interval) -> bool {
        slope.lo >= 0.0 && x <= self.low.hi && x < self.high.lo || slope.hi <= 0.0 && x >= self.high.lo
    }

    pub fn is_fixed(&self) -> bool {
        self.ends[0] == self.ends[1]
    }

    /// An interval at or next to `x` that surely holds a value which the parameter may take.
    pub fn witness(&self, x: f64) -> Interval {
        let x = if self.is_integer { x.round() + 0.0 } else { x };
        match x.clamp(-1e305, 1e305) {
            x if x >= self.high.lo => self.high,
            x if x > self.low.hi => Interval::point(x),
            _ if self.low.lo.is_finite() => self.low,
            _ => Interval::point(self.high.lo.min(0.0)),
        }
    }
}
