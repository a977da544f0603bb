use crate::error::Result;
use std::sync::Arc;
pub const WHAT_TO_INSTALL: &str = "";
pub enum Choice<'a> {
    Best,
    Hardware,
    Named(&'a str),
}
pub struct Gpu {
    pub name: String,
    pub busy: super::devices::Busy,
}
pub fn survey() -> Vec<(String, Option<String>)> {
    vec![]
}
impl Gpu {
    pub fn open(_: Choice) -> Result<std::result::Result<Arc<Self>, String>> {
        Err(crate::error::Error::system("none"))
    }
    pub fn setup_seconds(&self) -> f64 {
        0.0
    }
    pub fn evaluator(self: &Arc<Self>) -> Box<dyn super::Evaluator> {
        todo!()
    }
}
