//! The shaders of the rarer functions. Only a shader that calls one of them has to compile them.

use crate::error::{Error, Result};
use crate::formula::{Binary, Op};
use crate::interval::Function;

/// What a shader does with its functions, beside enclosing their ranges.
#[derive(Clone, Copy)]
pub enum Use {
    Ranges,
    Lines,
    Backward,
}

fn is_rare(op: Op) -> bool {
    use Function::*;
    matches!(op, Op::Apply(HuberRoot | CauchyRoot | DevianceRoot | Logistic | Softplus | NotNegative | Special(_), _))
}

/// An error sends the work to the CPU.
pub fn check(operations: impl IntoIterator<Item = Op>) -> Result<()> {
    match operations.into_iter().any(|op| matches!(op, Op::Binary(Binary::Voigt(_), ..))) {
        true => Err(Error::system("shaders cannot enclose `voigt`")),
        false => Ok(()),
    }
}

/// The files of `shaders/special/` that these operations need.
pub fn files(operations: impl IntoIterator<Item = Op>, purpose: Use) -> String {
    if !operations.into_iter().any(is_rare) {
        return String::new();
    }
    let own = match purpose {
        Use::Ranges => "",
        Use::Lines => shaders!("special/lines"),
        Use::Backward => shaders!("special/backward"),
    };
    [shaders!("special/losses", "special/rising", "special/gamma", "special/waves"), own].concat()
}
