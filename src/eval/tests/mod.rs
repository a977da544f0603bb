//! One suite for every evaluator: each kind of lanes, each adapter, and hostile shaders.

mod arithmetic;
pub mod oracle;
mod passes;
mod special;
pub mod sweeps;
mod vectors;

use super::{Evaluator, Rows, Separated, cpu, gpu};
use crate::formula::{ParameterSet, Source, separate};
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::problem::table::Table;
use crate::problem::{Declaration, Options, Problem, Settings, Statement};
use rand::{RngExt, SeedableRng};

pub type Random = rand_pcg::Pcg64Mcg;

/// Every operation of the language, on the parameters `a` and `b`.
pub const FORMULAS: [&str; 41] = [
    "a + b",
    "a - b",
    "a*b",
    "a/b",
    "a^b",
    "atan2(a, b)",
    "min(a, b)",
    "max(a, b)",
    "if(a < b, a^2, b - 1)",
    "if(a > 0 and b != 1, log(a), b)",
    "sign(a)",
    "-a^2",
    "a^3",
    "a^6",
    "1/a",
    "a^-3",
    "sqrt(a)",
    "cbrt(a)",
    "exp(a)",
    "expm1(a)",
    "log(a)",
    "log1p(a)",
    "log2(a)",
    "log10(a)",
    "sin(a)",
    "cos(a)",
    "tan(a)",
    "asin(a)",
    "acos(a)",
    "atan(a)",
    "sinh(a)",
    "cosh(a)",
    "tanh(a)",
    "asinh(a)",
    "erf(a)",
    "erfc(a)",
    "abs(a)",
    "a - floor(a)",
    "ceil(a)",
    "a^0.5",
    "a^0",
];

/// The rarer functions. One shader with all of them would take too long to compile.
pub const RARE_FORMULAS: [&str; 18] = [
    "hypot(a, b)",
    "acosh(b)",
    "atanh(a)",
    "logistic(a)",
    "softplus(a)",
    "sinc(a)",
    "erfcx(a)",
    "gamma(a)",
    "lgamma(a)",
    "j0(a)",
    "j1(a)",
    "i0(a)",
    "i1(a)",
    "lambertw(a)",
    "lambertw(exp(a))",
    "gaussian(a, b)",
    "lorentzian(a, b - 0.25)",
    "voigt(a, b, 0.5)",
];

pub fn all_formulas() -> impl Iterator<Item = &'static str> {
    FORMULAS.into_iter().chain(RARE_FORMULAS)
}

pub fn is_rare(formula: &str) -> bool {
    RARE_FORMULAS.iter().any(|rare| formula.contains(&rare[..=rare.find('(').unwrap()]))
}

pub fn is_for_shaders(formula: &str) -> bool {
    !formula.contains("voigt")
}

/// One of [`FORMULAS`], on other operands.
pub fn with_operands(formula: &str, a: &str, b: &str) -> String {
    let words = formula.split_inclusive(|c: char| !c.is_alphanumeric());
    let replace = |word: &str| match word.split_at(word.trim_end_matches(|c: char| !c.is_alphanumeric()).len()) {
        ("a", rest) => format!("({a}){rest}"),
        ("b", rest) => format!("({b}){rest}"),
        _ => word.to_owned(),
    };
    words.map(replace).collect()
}

/// A formula of `a`, `b` and `c`, in which about half the operations are sums and products.
pub fn random_formula(depth: usize, random: &mut Random) -> String {
    if depth == 0 {
        let name = ["a", "b", "c"][random.random_range(0..3)];
        return if random.random() {
            name.into()
        } else {
            format!("{name} + {}", f64::from(random.random_range(-8..8)) / 4.0)
        };
    }
    let among = if random.random() { 3 } else { FORMULAS.len() };
    let formula = match random.random_bool(0.1) {
        true => RARE_FORMULAS[random.random_range(0..RARE_FORMULAS.len())],
        false => FORMULAS[random.random_range(0..among)],
    };
    with_operands(formula, &random_formula(depth - 1, random), &random_formula(random.random_range(0..depth), random))
}

pub struct Device {
    pub name: String,
    pub evaluator: Box<dyn Evaluator>,
    pub is_gpu: bool,
}

impl Device {
    pub fn takes(&self, formula: &str) -> bool {
        !self.is_gpu || is_for_shaders(formula) && (self.takes_each_function() || !is_rare(formula))
    }

    /// Only one hostile adapter compiles a large shader for each function, except under `THOROUGH=1`.
    pub fn takes_each_function(&self) -> bool {
        !self.is_gpu || self.name == "hostile 0" || std::env::var_os("THOROUGH").is_some()
    }

    /// The largest shaders take minutes on each software adapter. OpenGL and the hostile primitives
    /// that lean one way get all of them only under `THOROUGH=1`.
    pub fn is_spared(&self) -> bool {
        (self.name.contains(", gl") || self.name.ends_with('1')) && std::env::var_os("THOROUGH").is_none()
    }
}

/// Every evaluator. A missing GPU adapter is a failure, unless `CPU_ONLY=1` leaves the GPUs out.
pub fn devices() -> Vec<Device> {
    let mut devices = Vec::new();
    for simd in Simd::supported() {
        devices.push(Device { name: simd.name().into(), evaluator: cpu::new(simd, Default::default()), is_gpu: false });
    }
    if std::env::var_os("CPU_ONLY").is_some_and(|value| value == "1") {
        return devices;
    }
    for (name, gpu) in gpu::tests::ALL.iter() {
        devices.push(Device { name: name.clone(), evaluator: gpu.evaluator(Default::default()), is_gpu: true });
    }
    devices
}

pub fn random(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

/// A point of a side; often one of its ends, where bounds are tightest.
pub fn point_of(side: Interval, random: &mut Random) -> f64 {
    let (lo, hi) = (side.lo.max(f64::MIN), side.hi.min(f64::MAX));
    let share = random.random_range(-0.3f64..1.3).clamp(0.0, 1.0);
    (lo * (1.0 - share) + hi * share).clamp(lo, hi)
}

/// `model` may be several equations with `;` between them. The option `subject_to` is a constraint.
pub fn problem(table: &str, model: &str, parameters: &[impl AsRef<str>], settings: &[(&str, &str)]) -> Problem {
    let (mut options, mut statement) = (Options::default(), Statement::default());
    for &(name, value) in settings {
        match name {
            "subject_to" => statement.constraints.push(Source::new(value, "test")),
            _ => drop(options.set(name, value).unwrap()),
        }
    }
    statement.parameters = parameters.iter().map(|text| Declaration::from_argument(text.as_ref()).unwrap()).collect();
    statement.models = model.split(';').map(|text| Source::new(text, "test")).collect();
    let settings = Settings::from_layers([&options]);
    let table = Table::from_bytes(table.into(), "test".into(), &settings.table, &Default::default()).unwrap();
    Problem::with_table(&statement, Some(&table), settings).unwrap()
}

pub fn linearised(problem: &Problem, eliminated: ParameterSet) -> Separated {
    let mut graph = problem.graph.clone();
    let separation = separate::exact(&mut graph, &problem.residuals(), eliminated);
    Separated::new(&mut graph, &separation, true, &Rows::new(&problem.data))
}
