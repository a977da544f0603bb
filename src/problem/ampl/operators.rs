//! What each operator's number stands for.

use crate::error::{Error, Result};
use crate::formula::Binary;

#[derive(Clone, Copy, Debug)]
pub enum Relation {
    Below,
    AtMost,
    Equal,
    AtLeast,
    Above,
    Unequal,
}

#[derive(Clone, Copy, Debug)]
pub enum Operator {
    Negative,
    /// A function of one argument, by its name in formulas.
    Function(&'static str),
    Binary(Binary),
    Power,
    /// `max(a - b, 0)`
    Less,
    /// `a/b` rounded toward zero, and what that leaves of `a`.
    Quotient,
    Remainder,
    /// Toward zero, to a number of decimal places.
    Truncate,
    /// Of any number of operands.
    Folded(Binary),
    /// Slopes with breakpoints between them, and then the argument.
    PiecewiseLinear,
    If,
    Compare(Relation),
    Not,
    And,
    Or,
    ForAll,
    Exists,
    /// How many later operands equal the first.
    NumberOf,
    AllDifferent,
    SomeSame,
}

/// How many operands an operator takes.
pub enum Arity {
    Fixed(usize),
    /// A count follows the operator, and there are this many operands for each that it counts.
    Counted(usize),
}

impl Operator {
    pub fn of(code: i32) -> Result<Self> {
        use Operator::{Compare, Folded, Function};
        let unsupported = |name: &str| Err(Error::input(format!("{name} (operator o{code}) is not supported")));
        Ok(match code {
            0 => Self::Binary(Binary::Add),
            1 => Self::Binary(Binary::Sub),
            2 => Self::Binary(Binary::Mul),
            3 => Self::Binary(Binary::Div),
            4 => Self::Remainder,
            5 => Self::Power,
            6 => Self::Less,
            11 => Folded(Binary::Min),
            12 => Folded(Binary::Max),
            13 => Function("floor"),
            14 => Function("ceil"),
            15 => Function("abs"),
            16 => Self::Negative,
            20 => Self::Or,
            21 => Self::And,
            // A condition is 1 or 0. So `count` (59) is a sum, `==>` with `else` (72) a branch and `<==>` (73)
            // an equality. `atleast` (62) and its like compare a number with a count.
            22 | 68 => Compare(Relation::Below),
            23 | 62 => Compare(Relation::AtMost),
            24 | 66 | 73 => Compare(Relation::Equal),
            28 | 63 => Compare(Relation::AtLeast),
            29 | 67 => Compare(Relation::Above),
            30 | 69 => Compare(Relation::Unequal),
            34 => Self::Not,
            35 | 72 => Self::If,
            37 => Function("tanh"),
            38 => Function("tan"),
            39 => Function("sqrt"),
            40 => Function("sinh"),
            41 => Function("sin"),
            42 => Function("log10"),
            43 => Function("log"),
            44 => Function("exp"),
            45 => Function("cosh"),
            46 => Function("cos"),
            47 => Function("atanh"),
            48 => Self::Binary(Binary::Atan2),
            49 => Function("atan"),
            50 => Function("asinh"),
            51 => Function("asin"),
            52 => Function("acosh"),
            53 => Function("acos"),
            54 | 59 => Folded(Binary::Add),
            55 => Self::Quotient,
            56 => return unsupported("`precision`"),
            57 => return unsupported("`round`"),
            58 => Self::Truncate,
            60 => Self::NumberOf,
            61 => return unsupported("`numberof` of strings"),
            64 => Self::PiecewiseLinear,
            65 => return unsupported("`if` with strings"),
            70 => Self::ForAll,
            71 => Self::Exists,
            74 => Self::AllDifferent,
            75 => Self::SomeSame,
            79 => return unsupported("`logistic`"),
            80 => return unsupported("`signpow`"),
            _ => return Err(Error::input(format!("the operator o{code} is unknown"))),
        })
    }

    pub fn arity(self) -> Arity {
        use Operator::*;
        match self {
            Negative | Function(_) | Not => Arity::Fixed(1),
            Binary(_) | Power | Less | Quotient | Remainder | Truncate | Compare(_) | And | Or => Arity::Fixed(2),
            If => Arity::Fixed(3),
            Folded(_) | ForAll | Exists | NumberOf | AllDifferent | SomeSame => Arity::Counted(1),
            PiecewiseLinear => Arity::Counted(2),
        }
    }
}
