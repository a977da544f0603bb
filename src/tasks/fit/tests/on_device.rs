//! What only a search on a device has: its digits, its shaders for other systems, and many fits at once.

use super::*;
use crate::answer::Status;
use crate::eval::gpu::Style;
use crate::eval::gpu::tests::translate_recipe;
use crate::eval::tests::random;
use crate::tasks::fit::device_pass::OnDevice;
use crate::testing::{Judge, solved_by};

#[test]
fn its_shaders_translate_for_every_backend() {
    for model in MODELS.into_iter().chain(RESPELT).step_by(3) {
        let (problem, _) = simulated_from(model, 0.05, &mut random(0), &[]);
        let (fit, ..) = task(&problem, false);
        if let Some(own) = OnDevice::of(fit.branching(), &fit.mirrors) {
            translate_recipe(&own.shape(fit.branching()).recipe(Style::of(false, false), fit.squares.rows, 1));
        }
    }
}

/// The data are 2,000 times the residuals, which a Gram matrix of 32-bit floats cannot resolve.
#[test]
fn an_ill_conditioned_fit_stays_on_the_device() {
    let model = ("a + b*sin(c*x)/50", &["a=10..29", "b=0..3", "c=0..60"][..]);
    let (problem, _) = simulated_from(model, 0.01, &mut random(1), &[]);
    let truth = solved_by(&problem, Judge::Host { on_gpu: false });
    // The third adapter, if there is one, has pairs of floats and hostile primitives.
    for judge in Judge::devices().step_by(2).take(2) {
        let answer = solved_by(&problem, judge);
        assert!(answer.status == Status::Proved && answer.objective.intersect(truth.objective).is_some());
        assert!(4 * answer.stats.gpu_boxes > 3 * answer.stats.boxes, "{judge:?}: {:?}", answer.stats);
    }
}
