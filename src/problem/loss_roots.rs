//! Makes any loss a sum of squares: each residual becomes the root of its loss, with the sign of its misfit.

use super::{Equation, Kind, Loss, Problem, Statement};
use crate::error::{Error, Result};
use crate::formula::{Graph, Node, Source};
use crate::interval::decimal::Decimal;
use crate::interval::{Function, Interval};

impl Problem {
    /// The scale of the loss.
    pub(crate) fn loss_scale(&self) -> Interval {
        Decimal::parse(self.settings.loss_scale.as_deref().unwrap_or("1")).expect("checked when it was set").enclosure()
    }

    pub(super) fn check_loss(&self, statement: &Statement) -> Result<()> {
        let (loss, has_scale) = (self.settings.loss, self.settings.loss_scale.is_some());
        let fault = match () {
            () if has_scale && !loss.has_scale() => "`loss_scale` is for the losses huber, soft_l1 and cauchy",
            () if loss == Loss::Squares => return Ok(()),
            () if self.kind != Kind::Fit => "only a fit takes a `loss`",
            () if self.settings.confidence.is_some() => {
                "`confidence` needs the loss squares, whose distribution it rests on"
            }
            () if loss == Loss::Poisson && statement.sigma.is_some() => {
                "the loss poisson takes no `sigma`: a count's variance is its mean"
            }
            () => return Ok(()),
        };
        Err(statement.place.iter().fold(Error::input(fault), Error::at))
    }

    /// The same equation under the problem's loss.
    pub(super) fn with_loss(&mut self, equation: Equation, source: &Source) -> Result<Equation> {
        let (loss, graph) = (self.settings.loss, &mut self.graph);
        let scale = graph.number(self.settings.loss_scale.as_deref().unwrap_or("1"))?;
        let (scaled, two) = (graph.div(equation.misfit, scale), graph.integer(2));
        let root = match loss {
            Loss::Squares => equation.misfit,
            Loss::Huber => graph.apply(Function::HuberRoot, scaled),
            Loss::Cauchy => graph.apply(Function::CauchyRoot, scaled),
            // With u = sinh t, 2 (sqrt(1 + u^2) - 1) = 4 sinh(t/2)^2.
            Loss::SoftL1 => {
                let whole = graph.apply(Function::Asinh, scaled);
                let half = graph.div(whole, two);
                let sinh = graph.apply(Function::Sinh, half);
                graph.mul(two, sinh)
            }
            // Its sign does not matter, and would be a jump.
            Loss::Absolute => {
                let size = graph.apply(Function::Abs, equation.misfit);
                graph.apply(Function::Sqrt, size)
            }
            Loss::Poisson => self.deviance_root(&equation, source)?,
        };
        Ok(Equation { loss, residual: self.graph.mul(scale, root), ..equation })
    }

    /// For a count `y` and a mean `m`, the deviance is `2 y (m/y - 1 - log(m/y))`, or `2 m` if `y` is zero.
    fn deviance_root(&mut self, equation: &Equation, source: &Source) -> Result<Node> {
        let (graph, count, mean) = (&mut self.graph, equation.left, equation.right);
        if graph.parameters(count) != 0 || !graph.has_columns(count) || equation.part.is_some() {
            return Err(
                source.error(0, "the loss poisson needs the counts alone on the left, and their mean on the right")
            );
        }
        let counts = self.data.compute(graph, &[count]).0.remove(0);
        if let Some(row) = counts.iter().position(|&count| count.lo <= 0.0 && count != Interval::ZERO) {
            return Err(
                Error::input("the loss poisson needs counts, and this one is negative").at(self.data.place(row))
            );
        }
        let is_empty = if counts.contains(&Interval::ZERO) { graph.equal(count, Graph::ZERO) } else { Graph::ZERO };
        let (is_counted, divisor) = (graph.sub(Graph::ONE, is_empty), graph.add(count, is_empty));
        let weight = graph.div(is_counted, divisor);
        let share = graph.mul(weight, mean);
        let ratio = graph.add(share, is_empty);
        let (size, root) = (graph.apply(Function::Sqrt, count), graph.apply(Function::DevianceRoot, ratio));
        let mut excess = graph.mul(size, root);
        if is_empty != Graph::ZERO {
            let twice = graph.add(is_empty, is_empty);
            let deviance = graph.mul(twice, mean);
            let own = graph.apply(Function::Sqrt, deviance);
            excess = graph.add(excess, own);
        }
        Ok(graph.neg(excess))
    }

    /// The same problem with the loss squares.
    pub(crate) fn with_plain_squares(&self) -> Self {
        let mut plain = self.clone();
        plain.settings.loss = Loss::Squares;
        for equation in &mut plain.equations {
            (equation.residual, equation.loss) = (equation.misfit, Loss::Squares);
        }
        plain
    }
}
