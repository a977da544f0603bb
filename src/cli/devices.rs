//! What `boxbound devices` prints.

use super::benchmark::Benchmark;
use crate::error::printable;
use crate::eval::gpu::{Surveyed, WHAT_TO_INSTALL};
use crate::interval::lanes::Simd;
use serde_json::json;

fn cpu() -> String {
    format!("cpu ({})", Simd::best().name())
}

pub fn json(adapters: &[Surveyed], benchmark: Option<&Benchmark>) -> String {
    let adapter = |(index, Surveyed { name, driver, failure }): (usize, &Surveyed)| json!({ "index": index, "name": name, "driver": driver, "passed": failure.is_none(), "failure": failure });
    let adapters: Vec<_> = adapters.iter().enumerate().map(adapter).collect();
    let mut object = json!({ "format": 1, "cpu": cpu(), "adapters": adapters });
    if let Some(benchmark) = benchmark {
        object["benchmark"] = benchmark.json();
    }
    format!("{object}\n")
}

pub fn text(adapters: &[Surveyed], with_drivers: bool) -> String {
    let mut text = cpu() + "\n";
    for (index, Surveyed { name, driver, failure }) in adapters.iter().enumerate() {
        let result = failure.as_ref().map_or("self-test passed".into(), |why| format!("self-test failed: {why}"));
        text += &format!("{index}: {}: {}\n", printable(name), printable(&result));
        if with_drivers && !driver.is_empty() {
            text += &format!("   driver: {}\n", printable(driver));
        }
    }
    if adapters.is_empty() {
        text += &format!("no GPU adapter: {WHAT_TO_INSTALL}\n");
    }
    text
}
