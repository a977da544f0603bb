//! What a fit sums over its rows.

/// With `r` a residual and `C` the scale.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Loss {
    /// `r^2`
    #[default]
    Squares,
    /// `r^2` up to `|r| = C`, and `2 C |r| - C^2` beyond.
    Huber,
    /// `2 C^2 (sqrt(1 + r^2/C^2) - 1)`
    SoftL1,
    /// `C^2 log(1 + r^2/C^2)`
    Cauchy,
    /// `|r|`
    Absolute,
    /// The deviance `2 (m - y + y log(y/m))` of a count `y` on the left and a mean `m` on the right.
    Poisson,
}

impl Loss {
    pub const ALL: [Self; 6] = [Self::Squares, Self::Huber, Self::SoftL1, Self::Cauchy, Self::Absolute, Self::Poisson];

    pub fn name(self) -> &'static str {
        ["squares", "huber", "soft_l1", "cauchy", "absolute", "poisson"][self as usize]
    }

    pub fn has_scale(self) -> bool {
        matches!(self, Self::Huber | Self::SoftL1 | Self::Cauchy)
    }
}
