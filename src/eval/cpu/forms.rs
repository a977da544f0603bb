//! Runs a tape in affine arithmetic.

use crate::eval::Separated;
use crate::formula::{Binary, Op};
use crate::interval::affine::{Form, Operand, Term};
use crate::interval::{Domain, Function, Interval, Lanes};
use std::ops::Range;

/// The registers of a tape, for one vector of rows.
pub struct Forms<L: Lanes> {
    pub forms: Vec<Form<L>>,
    pub terms: Vec<Term<L>>,
    pub domain: Domain<L>,
}

impl<L: Lanes> Forms<L> {
    pub fn new() -> Self {
        Self { forms: Vec::new(), terms: Vec::new(), domain: Domain::new() }
    }

    #[inline(always)]
    pub fn prepare(&mut self, model: &Separated) {
        self.forms.resize(model.slots.len(), Form::constant(Interval::exactly(0.0)));
        self.terms.resize(model.pairs.len(), Term::zero());
        self.domain = Domain::new();
    }

    /// Takes over the steps that are the same for every row.
    #[inline(always)]
    pub fn share(&mut self, model: &Separated, from: &Self) {
        let steps = model.kernel.tape.first_row_step;
        let terms = model.slots.get(steps).map_or(model.pairs.len(), |slot| slot.start);
        self.prepare(model);
        self.forms[..steps].copy_from_slice(&from.forms[..steps]);
        self.terms[..terms].copy_from_slice(&from.terms[..terms]);
    }
}

/// Runs some of the steps on consecutive vectors of rows, from row `first` on. Each step waits for
/// the one before, so taking several vectors in turn keeps the processor busy.
pub fn run<L: Lanes>(
    vectors: &mut [Forms<L>],
    model: &Separated,
    steps: Range<usize>,
    sides: &[Interval],
    first: usize,
) {
    let tape = &model.kernel.tape;
    L::enter(
        #[inline(always)]
        || {
            for at in steps {
                let (op, slot) = (tape.steps[at].op, model.slots[at].clone());
                let pairs = &model.pairs[slot.clone()];
                // Evaluates `$form` for each vector, with the given operands at hand.
                macro_rules! each {
                (|$vector:pat, $terms:pat, $domain:pat_param $(, $operand:ident)*| $form:expr) => {{
                    $(let $operand = ($operand, model.slots[$operand].clone());)*
                    for ($vector, Forms { forms, terms, domain }) in vectors.iter_mut().enumerate() {
                        let (_earlier, own) = terms[..slot.end].split_at_mut(slot.start);
                        $(let $operand = Operand(&forms[$operand.0], &_earlier[$operand.1.clone()]);)*
                        let ($terms, $domain) = (own, domain);
                        forms[at] = $form;
                    }
                }};
            }
                match op {
                    Op::Constant(i) => each!(|_, _, _| Form::constant(Interval::splat(tape.constants[i]))),
                    Op::Column(i) => {
                        each!(|vector, _, _| Form::constant(model.kernel.load(i, first + vector * L::WIDTH)))
                    }
                    Op::Parameter(i) if slot.is_empty() => each!(|_, _, _| Form::constant(Interval::splat(sides[i]))),
                    Op::Parameter(i) => each!(|_, terms, _| Form::parameter(Interval::splat(sides[i]), &mut terms[0])),
                    Op::Neg(a) => each!(|_, terms, _, a| Form::negative(a, terms)),
                    Op::Apply(Function::Exp, a) => {
                        each!(|_, terms, domain, a| Form::apply(Function::Exp, a, domain, terms))
                    }
                    Op::Apply(Function::Square, a) => {
                        each!(|_, terms, domain, a| Form::apply(Function::Square, a, domain, terms))
                    }
                    Op::Apply(function, a) => each!(|_, terms, domain, a| Form::apply(function, a, domain, terms)),
                    Op::Binary(Binary::Add, a, b) => each!(|_, terms, _, a, b| Form::sum(a, b, false, pairs, terms)),
                    Op::Binary(Binary::Sub, a, b) => each!(|_, terms, _, a, b| Form::sum(a, b, true, pairs, terms)),
                    Op::Binary(Binary::Mul, a, b) if model.slots[a].is_empty() => {
                        each!(|_, terms, _, a, b| Form::multiple(a.0, b, terms))
                    }
                    Op::Binary(Binary::Mul, a, b) if model.slots[b].is_empty() => {
                        each!(|_, terms, _, a, b| Form::multiple(b.0, a, terms))
                    }
                    Op::Binary(Binary::Mul, a, b) => each!(|_, terms, _, a, b| Form::product(a, b, pairs, terms)),
                    Op::Select(test, yes, no) => each!(|_, terms, domain, test, yes, no| L::enter(
                        #[inline(always)]
                        || Form::branch([test, yes, no], pairs, &model.tested[slot.clone()], domain, terms)
                    )),
                    Op::Binary(Binary::Voigt(voigt), a, b) => each!(|_, terms, _, a, b| L::enter(
                        #[inline(always)]
                        || Form::voigt(voigt, a, b, pairs, terms)
                    )),
                    Op::Binary(binary, a, b) => each!(|_, terms, domain, a, b| L::enter(
                        #[inline(always)]
                        || match terms {
                            [] => Form::constant(binary.apply(a.0.range, b.0.range, domain)),
                            _ => {
                                assert_eq!(
                                    binary,
                                    Binary::Atan2,
                                    "other operations are rewritten for affine arithmetic"
                                );
                                Form::atan2(a, b, pairs, domain, terms)
                            }
                        }
                    )),
                }
            }
        },
    );
}
