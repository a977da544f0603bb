//! The shaders of the rarer functions. Only a shader that calls one of them has to compile them.

use super::source::shaders;
use crate::formula::Op;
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
    matches!(op, Op::Apply(HuberRoot | CauchyRoot | DevianceRoot | Special(_), _))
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
    [shaders!("special/losses"), own].concat()
}
