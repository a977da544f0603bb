//! How the numbers of a chart are spread along an axis.

/// Data that spans a smaller factor gets a linear axis.
const LEAST_LOGARITHMIC_SPAN: f64 = 100.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Scale {
    #[default]
    Linear,
    Log,
    /// Logarithmic from a power of ten on. Zero is one decade before that, and the stretch between is linear.
    LogWithZero {
        from: f64,
    },
}

impl Scale {
    /// Logarithmic if the values span decades, and are spread more evenly that way.
    pub fn of(values: &[f64]) -> Self {
        let mut positive: Vec<f64> = values.iter().copied().filter(|&x| x > 0.0 && x.is_finite()).collect();
        positive.sort_by(f64::total_cmp);
        positive.dedup();
        let [first, _, .., last] = positive[..] else { return Self::Linear };
        let unevenness = |scale: Self| -> f64 {
            let share = |x: f64| (scale.place(x) - scale.place(first)) / (scale.place(last) - scale.place(first));
            positive.iter().enumerate().map(|(at, &x)| (share(x) - at as f64 / (positive.len() - 1) as f64).abs()).sum()
        };
        let is_wide = last >= LEAST_LOGARITHMIC_SPAN * first && first > 1e-300;
        match values.iter().copied().fold(first, f64::min) {
            least if least < 0.0 || !is_wide || unevenness(Self::Log) >= unevenness(Self::Linear) => Self::Linear,
            0.0 => Self::LogWithZero { from: 10f64.powi((first.log10() + 1e-9).floor() as i32) },
            _ => Self::Log,
        }
    }

    /// Not finite for a number that the axis cannot show.
    pub fn place(self, x: f64) -> f64 {
        match self {
            Self::Linear => x,
            Self::LogWithZero { from } if x < from => from.log10() + x / from - 1.0,
            _ => x.log10(),
        }
    }

    pub fn number_at(self, place: f64) -> f64 {
        match self {
            Self::Linear => place,
            Self::LogWithZero { from } if place < from.log10() => from * (place - from.log10() + 1.0),
            _ => 10f64.powf(place),
        }
    }

    /// Evenly spaced along the axis, from the least of the values to the greatest.
    pub fn grid(self, values: &[f64], count: usize) -> Vec<f64> {
        let [lo, hi] = extent(values.iter().copied());
        let at = |share: f64| self.number_at(self.place(lo) * (1.0 - share) + self.place(hi) * share).max(lo).min(hi);
        std::iter::once(lo).chain((1..count).map(|i| at(i as f64 / (count - 1) as f64))).collect()
    }
}

/// The least and the greatest finite value, or 0 and 1 if there is none.
pub fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let ends = values.filter(|x| x.is_finite()).map(|x| [x, x]);
    ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or([0.0, 1.0])
}

#[cfg(test)]
mod tests {
    use super::Scale;

    #[test]
    fn only_data_that_is_spread_over_decades_gets_a_logarithmic_axis() {
        assert_eq!(Scale::of(&[0.03, 0.3, 3.0, 30.0]), Scale::Log);
        assert_eq!(Scale::of(&[0.0, 0.03, 0.3, 3.0, 30.0]), Scale::LogWithZero { from: 0.01 });
        assert_eq!(Scale::of(&[-1.0, 0.03, 0.3, 3.0, 30.0]), Scale::Linear);
        assert_eq!(Scale::of(&Vec::from_iter((0..5000).map(f64::from))), Scale::Linear);
    }
}
