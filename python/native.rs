//! `boxbound._native`: the solver, for the Python sources beside this file. `_native.pyi` has its types.

use boxbound::bindings;
use pyo3::exceptions::{PyBaseException, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// As much as a main thread has, for deeply nested formulas.
const STACK_BYTES: usize = 8 << 20;

fn raised(error: boxbound::Error) -> PyErr {
    if error.is_bad_input() {
        PyValueError::new_err(error.to_string())
    } else {
        PyRuntimeError::new_err(error.to_string())
    }
}

fn options(pairs: Vec<(String, String)>) -> PyResult<boxbound::Options> {
    let mut options = boxbound::Options::default();
    pairs.iter().try_for_each(|(name, value)| options.set(name, value).map(drop)).map_err(raised)?;
    Ok(options)
}

/// Does `work` on another thread, without the GIL. Ctrl-C interrupts it, and is raised once it has stopped.
fn interruptible<R: Send>(
    py: Python,
    work: impl FnOnce(&AtomicBool) -> Result<R, boxbound::Error> + Send,
) -> PyResult<R> {
    let (outcome, signal) = until_signal(py, work)?;
    signal.and(outcome.map_err(raised))
}

/// Also returns what a signal that interrupted the `work` has raised.
fn until_signal<R: Send>(py: Python, work: impl FnOnce(&AtomicBool) -> R + Send) -> PyResult<(R, PyResult<()>)> {
    py.detach(|| {
        let (interrupt, (alive, ended), mut signal) = (&AtomicBool::new(false), channel::<()>(), Ok(()));
        std::thread::scope(|scope| {
            let worker = std::thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, move || (work(interrupt), alive).0)?;
            while signal.is_ok() && ended.recv_timeout(Duration::from_millis(20)) == Err(RecvTimeoutError::Timeout) {
                signal = Python::attach(|py| py.check_signals());
            }
            interrupt.store(true, Ordering::Relaxed);
            let outcome = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            Ok((outcome, signal))
        })
    })
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen)]
struct Problem(Arc<boxbound::Problem>);

#[pymethods]
impl Problem {
    #[new]
    fn new(
        py: Python,
        path: PathBuf,
        text: &[u8],
        table: Option<&[u8]>,
        pairs: Vec<(String, String)>,
    ) -> PyResult<Self> {
        let options = options(pairs)?;
        interruptible(py, |_| bindings::problem(&path, text.to_vec(), table.map(<[u8]>::to_vec), &options))
            .map(|problem| Self(problem.into()))
    }

    fn names(&self) -> Vec<String> {
        bindings::names(&self.0)
    }

    fn data_file(&self) -> Option<PathBuf> {
        bindings::data_file(&self.0)
    }

    fn times(&self) -> (Option<f64>, f64) {
        bindings::times(&self.0)
    }

    #[pyo3(signature = (checkpoint=None, elapsed=0.0))]
    fn solve(&self, py: Python, checkpoint: Option<&[u8]>, elapsed: f64) -> PyResult<Answer> {
        interruptible(py, |interrupt| bindings::solve(&self.0, interrupt, elapsed, checkpoint, None))
            .map(|answer| Answer(self.0.clone(), answer))
    }

    /// The function runs on the caller's thread. What it raises ends the run, and is raised again.
    fn tune(&self, py: Python, function: Py<PyAny>) -> PyResult<Answer> {
        let mut outcome = Ok(());
        let mut measure = |point: &[f64]| {
            let reading = Python::attach(|py| {
                py.check_signals().and_then(|()| function.call1(py, (point.to_vec(),))?.extract(py))
            });
            reading.map_err(|error| outcome = Err(error)).ok()
        };
        let answer = py.detach(|| bindings::solve(&self.0, &AtomicBool::new(false), 0.0, None, Some(&mut measure)));
        outcome.and(answer.map_err(raised)).map(|answer| Answer(self.0.clone(), answer))
    }
}

#[pyclass(frozen)]
struct Answer(Arc<boxbound::Problem>, boxbound::Answer);

#[pymethods]
impl Answer {
    fn json(&self) -> String {
        self.1.to_json()
    }

    fn text(&self) -> String {
        self.1.to_string()
    }

    fn summary(&self) -> String {
        bindings::summary(&self.1)
    }

    fn page(&self) -> String {
        bindings::page(&self.0, &self.1)
    }

    fn charts(&self) -> String {
        bindings::charts(&self.0, &self.1)
    }

    fn covariance(&self) -> Option<Vec<f64>> {
        bindings::covariance(&self.1)
    }

    fn fitted(&self, py: Python) -> PyResult<Option<[Vec<Vec<f64>>; 2]>> {
        interruptible(py, |_| Ok(bindings::fitted(&self.0, &self.1)))
    }

    fn imaginary_parts(&self) -> Vec<bool> {
        bindings::imaginary_parts(&self.0)
    }

    fn predictors(&self) -> Vec<String> {
        bindings::predictors(&self.0)
    }

    fn predict(&self, py: Python, new: Option<bindings::NewData>, of_band: bool) -> PyResult<Vec<Vec<f64>>> {
        interruptible(py, |_| bindings::predict(&self.0, &self.1, new, of_band))
    }
}

#[pyclass(frozen)]
struct Curves(bindings::Curves);

#[pymethods]
impl Curves {
    #[new]
    fn new(
        py: Python,
        path: PathBuf,
        text: &[u8],
        table: Option<&[u8]>,
        pairs: Vec<(String, String)>,
    ) -> PyResult<Self> {
        let options = options(pairs)?;
        interruptible(py, |_| bindings::Curves::new(&path, text.to_vec(), table.map(<[u8]>::to_vec), &options))
            .map(Self)
    }

    fn labels(&self) -> &[String] {
        self.0.labels()
    }

    fn data_file(&self) -> Option<PathBuf> {
        self.0.data_file()
    }

    fn time_limit(&self) -> Option<f64> {
        self.0.time_limit()
    }

    /// Also returns what Ctrl-C has raised, so that the finished fits are not lost.
    fn fit(
        &self,
        py: Python,
        wanted: Vec<usize>,
        seconds: Option<f64>,
    ) -> PyResult<(Fits, Option<Py<PyBaseException>>)> {
        let (fits, signal) = until_signal(py, |interrupt| self.0.fit(wanted, seconds, interrupt))?;
        Ok((Fits(fits.map_err(raised)?), signal.err().map(|error| error.into_value(py))))
    }

    fn text(&self, rows: Vec<Vec<u8>>) -> PyResult<String> {
        self.0.text(&rows).map_err(raised)
    }

    fn table_out(&self) -> PyResult<Option<PathBuf>> {
        self.0.table_out().map_err(raised)
    }

    fn write_table(&self, rows: Vec<Vec<u8>>, path: PathBuf) -> PyResult<()> {
        self.0.write_table(&rows, path).map_err(raised)
    }
}

#[pyclass(frozen)]
struct Fits(bindings::Fits);

#[pymethods]
impl Fits {
    fn records(&self) -> Vec<(String, Vec<u8>, bool)> {
        self.0.records()
    }

    fn about_run(&self) -> String {
        self.0.about_run()
    }

    fn answer(&self, at: usize) -> Option<Answer> {
        self.0.answer(at).map(|(problem, answer)| Answer(problem.into(), answer))
    }
}

#[pyclass(frozen)]
struct Stepper(Mutex<bindings::Stepper>);

#[pymethods]
impl Stepper {
    #[new]
    fn new(py: Python, problem: &Problem) -> PyResult<Self> {
        interruptible(py, |_| bindings::Stepper::new(&problem.0)).map(|stepper| Self(stepper.into()))
    }

    fn advance(&self, py: Python, checkpoint: Option<&[u8]>, seconds: f64) -> PyResult<(Vec<u8>, bool)> {
        interruptible(py, |interrupt| locked(&self.0).advance(checkpoint, seconds, interrupt))
    }
}

#[pyclass]
struct Pool(bindings::Pool);

#[pymethods]
impl Pool {
    #[new]
    fn new(problem: &Problem, whole: &[u8]) -> PyResult<Self> {
        bindings::Pool::new(&problem.0, whole).map(Self).map_err(raised)
    }

    fn waiting(&self) -> usize {
        self.0.waiting()
    }

    fn is_paving(&self) -> bool {
        self.0.is_paving()
    }

    fn deal(&mut self, among: usize) -> (u64, Vec<u8>) {
        self.0.deal(among)
    }

    fn take_back(&mut self, number: u64, left: &[u8]) -> PyResult<()> {
        self.0.take_back(number, left).map_err(raised)
    }

    fn whole(&self) -> Vec<u8> {
        self.0.whole()
    }

    fn save(&self) -> PyResult<()> {
        self.0.save().map_err(raised)
    }
}

#[pyclass(frozen)]
struct Tuner(Mutex<boxbound::Tuner>);

#[pymethods]
impl Tuner {
    #[new]
    fn new(py: Python, problem: &Problem) -> PyResult<Self> {
        interruptible(py, |_| bindings::tuner(&problem.0)).map(|tuner| Self(tuner.into()))
    }

    fn ask(&self, py: Python) -> PyResult<Vec<f64>> {
        py.detach(|| locked(&self.0).ask()).map_err(raised)
    }

    fn tell(&self, py: Python, point: Vec<f64>, reading: f64) -> PyResult<()> {
        py.detach(|| locked(&self.0).tell(&point, reading)).map_err(raised)
    }

    fn best(&self, py: Python) -> PyResult<(Vec<f64>, f64)> {
        py.detach(|| locked(&self.0).best()).map_err(raised)
    }
}

/// The command line, for a process that does nothing else. It handles Ctrl-C itself.
#[pyfunction]
fn command(py: Python, words: Vec<OsString>) -> u8 {
    py.detach(|| bindings::command(words))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<Problem>()?;
    module.add_class::<Answer>()?;
    module.add_class::<Curves>()?;
    module.add_class::<Fits>()?;
    module.add_class::<Stepper>()?;
    module.add_class::<Pool>()?;
    module.add_class::<Tuner>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add("OPTIONS", bindings::option_names())?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
