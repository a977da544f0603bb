//! What a `[tune]` table measures.

use super::{BlackBox, Problem, Statement};
use crate::error::{Error, Result};

const MOST_PARAMETERS: usize = 1000;

impl Problem {
    pub(super) fn read_black_box(&mut self, statement: &Statement) -> Result<()> {
        self.black_box = BlackBox { is_formula: statement.objective.is_some(), ..statement.black_box.clone() };
        let (has_command, tuning) = (!self.black_box.command.is_empty(), &self.settings.tuning);
        let unbounded = self.parameters.iter().find(|parameter| parameter.range().magnitude() > 1e300);
        let fault = match unbounded {
            Some(parameter) => format!("tuning needs a finite range for `{}`", parameter.name),
            _ if has_command == self.black_box.is_formula && statement.place.is_some() => {
                "[tune] needs one of `command` and `objective`".into()
            }
            _ if !self.black_box.is_formula && tuning.noise > 0.0 => {
                "`noise` is for an `objective`; a command has its own".into()
            }
            _ if self.parameters.len() > MOST_PARAMETERS => {
                format!("tuning takes at most {MOST_PARAMETERS} parameters")
            }
            _ => {
                self.statement.extend(has_command.then(|| ("command", self.black_box.command.join(" "))));
                return Ok(());
            }
        };
        Err(statement.place.iter().fold(Error::input(fault), Error::at))
    }
}
