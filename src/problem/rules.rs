//! The switches that choose which rules the search applies.

use super::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Affine,
    Contract,
    Eliminate,
    Lift,
    Clear,
    Combine,
    Hull,
    Anchor,
    Normal,
    Groups,
    Bins,
    Dual,
    Rows,
    Symmetry,
    Local,
    Bound,
    Monotonicity,
    Convexity,
    Midpoint,
    Hansen,
    NewtonInverse,
    NewtonPivot,
    Propagate,
    Stationarity,
    Evolution,
    Hopping,
    Parts,
    Floors,
    Shave,
    Bc3revise,
    Slices,
    Inner,
    Grid,
    Bracket,
    Correct,
    Compare,
    Linear,
}

use Rule::*;

const NAMES: [(&str, Rule); 37] = [
    ("affine", Affine),
    ("contract", Contract),
    ("eliminate", Eliminate),
    ("lift", Lift),
    ("clear", Clear),
    ("combine", Combine),
    ("hull", Hull),
    ("anchor", Anchor),
    ("normal", Normal),
    ("groups", Groups),
    ("bins", Bins),
    ("dual", Dual),
    ("rows", Rows),
    ("symmetry", Symmetry),
    ("local", Local),
    ("bound", Bound),
    ("monotonicity", Monotonicity),
    ("convexity", Convexity),
    ("midpoint", Midpoint),
    ("hansen", Hansen),
    ("newton-inverse", NewtonInverse),
    ("newton-pivot", NewtonPivot),
    ("propagate", Propagate),
    ("stationarity", Stationarity),
    ("evolution", Evolution),
    ("hopping", Hopping),
    ("parts", Parts),
    ("floors", Floors),
    ("shave", Shave),
    ("bc3revise", Bc3revise),
    ("slices", Slices),
    ("inner", Inner),
    ("grid", Grid),
    ("bracket", Bracket),
    ("correct", Correct),
    ("compare", Compare),
    ("linear", Linear),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules(u64);

impl Rules {
    /// The default for a fit, for a region, and for the other tasks.
    const FIT: Self = Self::of(&[
        Affine, Contract, Eliminate, Lift, Clear, Combine, Hull, Anchor, Normal, Groups, Bins, Dual, Rows, Symmetry,
        Local, Correct, Compare, Linear,
    ]);
    const REGION: Self = Self::of(&[Affine, Contract, Inner, Propagate, Correct, Compare, Linear]);
    const OTHERS: Self = Self::of(&[
        Affine,
        Contract,
        Local,
        Bound,
        Monotonicity,
        Convexity,
        Midpoint,
        NewtonInverse,
        Propagate,
        Stationarity,
        Evolution,
        Hopping,
        Parts,
        Floors,
        Dual,
        Shave,
        Slices,
    ]);
    /// The rules that work on interval enclosures of the objective and its derivatives.
    pub const CLASSICAL: Self =
        Self::of(&[Bound, Monotonicity, Convexity, Midpoint, Hansen, NewtonInverse, NewtonPivot]);

    pub const fn of(rules: &[Rule]) -> Self {
        match rules {
            [] => Self(0),
            [first, rest @ ..] => Self(1 << *first as u32 | Self::of(rest).0),
        }
    }

    pub fn without(self, rules: &[Rule]) -> Self {
        Self(self.0 & !Self::of(rules).0)
    }

    pub fn has(self, rule: Rule) -> bool {
        self.has_any(Self::of(&[rule]))
    }

    pub fn has_any(self, rules: Self) -> bool {
        self.0 & rules.0 != 0
    }

    pub fn default_for(kind: Kind) -> Self {
        match kind {
            Kind::Fit => Self::FIT,
            Kind::Region => Self::REGION,
            _ => Self::OTHERS,
        }
    }

    /// Reads a list of rules and presets; a leading `-` takes one away.
    pub fn parse(text: &str, kind: Kind) -> Result<Self, String> {
        let mut rules = if text.starts_with('-') { Self::default_for(kind) } else { Self(0) };
        for word in text.split(',').map(str::trim) {
            let named = Self::named(word.trim_start_matches('-'), kind).ok_or_else(|| {
                format!("a list of default, IPF, IF, IP, PF, I, P, F, N, {}", NAMES.map(|(name, _)| name).join(", "))
            })?;
            rules.0 = if word.starts_with('-') { rules.0 & !named.0 } else { rules.0 | named.0 };
        }
        Ok(rules)
    }

    fn named(name: &str, kind: Kind) -> Option<Self> {
        match name {
            "default" => Some(Self::default_for(kind)),
            "IPF" | "IF" | "IP" | "PF" | "I" | "P" | "F" | "N" => {
                let letters = [('I', NewtonInverse), ('P', NewtonPivot), ('F', Midpoint)];
                let chosen = letters.iter().filter(|(letter, _)| name.contains(*letter)).map(|&(_, rule)| rule);
                Some(Self::of(&chosen.chain([Bound, Monotonicity, Convexity, Hansen]).collect::<Vec<_>>()))
            }
            _ => NAMES.iter().find(|(known, _)| *known == name).map(|&(_, rule)| Self::of(&[rule])),
        }
    }
}
