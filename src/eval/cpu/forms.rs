//! Runs a tape in affine arithmetic.

use crate::eval::Separated;
use crate::formula::{Binary, Op};
use crate::interval::affine::{Form, Operand, Term};
use crate::interval::{Domain, Interval, Lanes};
use std::ops::Range;

pub struct Forms<L> {
    pub forms: Vec<Form<L>>,
    pub terms: Vec<Term<L>>,
}

impl<L: Lanes> Forms<L> {
    #[inline(always)]
    pub fn prepare(&mut self, model: &Separated) {
        self.forms.resize(model.slots.len(), Form::constant(Interval::exactly(0.0)));
        self.terms.resize(model.pairs.len(), Term::zero());
    }

    /// Runs some of the steps, on the rows from `first` on.
    pub fn run(
        &mut self,
        model: &Separated,
        steps: Range<usize>,
        sides: &[Interval],
        first: usize,
        domain: &mut Domain<L>,
    ) {
        let (tape, forms) = (&model.kernel.tape, &mut self.forms[..]);
        L::enter(
            #[inline(always)]
            || {
                for at in steps {
                    let (step, slot) = (&tape.steps[at], model.slots[at].clone());
                    let (earlier, terms) = self.terms[..slot.end].split_at_mut(slot.start);
                    let operand = |a: usize| Operand(&forms[a], &earlier[model.slots[a].clone()]);
                    let pairs = &model.pairs[slot];
                    forms[at] = match step.op {
                        Op::Constant(i) => Form::constant(Interval::splat(tape.constants[i])),
                        Op::Column(i) => Form::constant(model.kernel.load(i, first)),
                        Op::Parameter(i) if terms.is_empty() => Form::constant(Interval::splat(sides[i])),
                        Op::Parameter(i) => Form::parameter(Interval::splat(sides[i]), &mut terms[0]),
                        Op::Neg(a) => Form::negative(operand(a), terms),
                        Op::Apply(function, a) => Form::apply(function, operand(a), domain, terms),
                        Op::Binary(binary @ (Binary::Add | Binary::Sub), a, b) => {
                            Form::sum(operand(a), operand(b), binary == Binary::Sub, pairs, terms)
                        }
                        Op::Binary(Binary::Mul, a, b) => Form::product(operand(a), operand(b), pairs, terms),
                        Op::Binary(binary, a, b) => L::enter(
                            #[inline(always)]
                            || match terms {
                                [] => Form::constant(binary.apply(forms[a].range, forms[b].range, domain)),
                                _ => {
                                    assert_eq!(
                                        binary,
                                        Binary::Atan2,
                                        "other operations are rewritten for affine arithmetic"
                                    );
                                    Form::atan2(operand(a), operand(b), pairs, domain, terms)
                                }
                            },
                        ),
                    };
                }
            },
        );
    }
}
