//! The lines of [`crate::eval::kernels::lines`], in shaders.

use super::evaluator::{Shaders, check_terms, frame, packed};
use super::number::{LIMIT, pack};
use super::plan::{Plan, Records, Uniforms};
use super::source;
use crate::error::{Error, Result};
use crate::eval::{Line, Lines, Separated};

impl Shaders {
    pub(super) fn lines_of_batch(&self, model: &Separated, batch: &mut [Lines]) -> Result<()> {
        check_terms(model)?;
        let (rows, outputs, words) = (model.kernel.rows, model.equations(), 4 + 2 * model.branched.len());
        let program = self.program_as(!model.kernel.id, &model.kernel, || source::lines(model))?;
        let plan = |plan: &mut Plan, boxes: u32| {
            let (items, fields) = (boxes * rows as u32, (outputs * words) as u32);
            plan.each(&program, Uniforms { boxes, items, fields, ..Default::default() });
        };
        let unpack = |part: &mut [Lines], inputs: &[[f32; 4]], records: &[Records]| {
            let (boxes, records) = (part.len(), &records[0]);
            for (at, lines) in part.iter_mut().enumerate() {
                lines.reset(model.branched.iter().map(|&i| frame(inputs[i * boxes + at])), rows * outputs);
                for place in 0..rows * outputs {
                    let (item, first) = (place / outputs * boxes + at, place % outputs * words);
                    let (field, domain) =
                        (|field: usize| f64::from(records.field(item, first + field)), records.domain(item));
                    if !(2..4).chain((4..words).step_by(2)).map(field).sum::<f64>().is_finite() {
                        return Err(Error::system("a shader returned a number that is not finite"));
                    }
                    lines.lines[place] = Line {
                        range: records.range(item, first),
                        centre: field(2),
                        error: if field(3) < f64::from(LIMIT) { field(3) } else { f64::INFINITY },
                        undefined: domain.empty,
                        partial: domain.partial,
                        rough: domain.rough,
                    };
                    for j in 0..model.branched.len() {
                        lines.set_term(place, j, field(4 + 2 * j), field(5 + 2 * j).max(0.0).min(1e30));
                    }
                }
            }
            Ok(())
        };
        let n = batch.first().map_or(0, |lines| lines.sides.len());
        self.in_parts(batch, plan, |part| packed(part, n, |lines, i| pack(lines.sides[i])), unpack)
    }
}
