use super::scanner::Form;
use super::*;
use crate::eval::tests::random;
use crate::formula::Op;
use crate::interval::{Domain, Interval};
use rand::RngExt;

/// Every kind of segment that is read. Each floating-point number has a point, for [`binary`].
const SAMPLE: &str = "g3 1 1 0\t# problem sample
 3 2 2 1 1 1
 1 1
 0 0
 1 2 1
 0 0 ARITHMETIC 1
 0 1 0 0 0
 4 1
 0 0
 1 0 0 0 0
S4 1 scaling_factor\n0 2.5
S0 1 priority\n2 7
V3 1 0\n1 0.5\no41\nv0
C0\no2\nv3\ns-3
C1\nn0.0
L0\no20\no22\nv0\nl70000\no24\nv2\nn1.0
O0 1\no54\n3\nv3\no5\nv1\nn2.0\no35\no23\nv0\nn0.0\no16\nv0\no39\nv0
O1 0\no64\n2\nn-1.0\nn0.25\nn2.0\nv1
d1\n0 1.0
x2\n0 0.75\n1 9.0
r\n0 -4.0 4.0\n4 1.5
b\n2 -1.0\n0 -2.0 2.0\n1 5.5
k2\n1\n3
J0 2\n0 0.0\n1 0.0
J1 2\n1 -1.0\n2 0.125
G0 1\n2 3.0
";

fn text() -> String {
    SAMPLE.replace("ARITHMETIC", "0")
}

fn binary(form: Form) -> Vec<u8> {
    let sample = SAMPLE.replacen('g', "b", 1).replace("ARITHMETIC", if form == Form::BigEndian { "2" } else { "1" });
    let lines: Vec<&str> = sample.lines().collect();
    let (mut bytes, mut is_in_bounds) = ((lines[..10].join("\n") + "\n").into_bytes(), false);
    let ordered = |little: &[u8]| match form {
        Form::BigEndian => little.iter().rev().copied().collect(),
        _ => little.to_vec(),
    };
    for line in &lines[10..] {
        let has_letter = line.starts_with(char::is_alphabetic);
        let (key, fields) = line.split_at(usize::from(has_letter || is_in_bounds));
        is_in_bounds = if has_letter { ["r", "b"].contains(&key) } else { is_in_bounds };
        bytes.extend(key.bytes());
        for field in fields.split_whitespace() {
            bytes.extend(match (field.parse::<i32>(), field.parse::<f64>()) {
                (Ok(n), _) if key == "s" => ordered(&(n as i16).to_le_bytes()),
                (Ok(n), _) => ordered(&n.to_le_bytes()),
                (_, Ok(x)) => ordered(&x.to_le_bytes()),
                _ => [ordered(&(field.len() as i32).to_le_bytes()), field.into()].concat(),
            });
        }
    }
    bytes
}

fn all_forms() -> [Vec<u8>; 3] {
    [text().into(), binary(Form::LittleEndian), binary(Form::BigEndian)]
}

fn file(bytes: impl Into<Vec<u8>>) -> Result<File> {
    File::new(Path::new("no such folder/model.nl"), bytes.into())
}

fn read(bytes: impl Into<Vec<u8>>) -> Result<Problem> {
    file(bytes)?.problem(Goal::AsStated, &Options::default())
}

fn refusal(bytes: impl Into<Vec<u8>>) -> String {
    read(bytes).err().expect("it is refused").to_string()
}

/// An objective, with spaces for line breaks, of variables with these bounds. The last `integers` are whole.
fn minimizing(objective: &str, bounds: &[&str], integers: usize) -> String {
    let (n, objective, bounds) = (bounds.len(), objective.replace(' ', "\n"), bounds.join("\n"));
    format!(
        "g\n{n} 0 1\n0 1\n0 0\n0 {n} 0\n0 0\n0 0 0 0 {integers}\n0 0\n0 0\n0 0 0 0 0\nO0 0\n{objective}\nb\n{bounds}\n"
    )
}

/// Nothing where the formula is undefined.
fn value_at(problem: &Problem, root: Node, point: &[f64]) -> Option<Interval> {
    let (graph, mut domain) = (&problem.graph, Domain::new());
    let mut values = vec![None; graph.len()];
    for node in graph.needed(&[root], |_| false) {
        values[node] = match graph.op(node) {
            Op::Parameter(i) => Some(Interval::point(point[i])),
            op => graph.value(node).or_else(|| op.image(|operand| values[operand], &mut domain)),
        };
    }
    values[root].filter(|_| !domain.partial)
}

fn is_near(value: Option<Interval>, expected: f64) -> bool {
    value.is_some_and(|value| (value - Interval::point(expected)).magnitude() < 1e-12)
}

#[test]
fn text_and_both_byte_orders_state_the_same_problem() {
    for bytes in all_forms() {
        let problem = read(bytes.clone()).unwrap();
        let (low, high) = (f64::NEG_INFINITY, f64::INFINITY);
        let variables: Vec<_> =
            problem.parameters.iter().map(|own| (own.range().lo, own.range().hi, own.start, own.is_integer)).collect();
        assert_eq!(variables, [(-1.0, high, Some(0.75), false), (-2.0, 2.0, Some(2.0), false), (low, 5.0, None, true)]);
        let goals: Vec<_> = problem.conditions.iter().map(|own| (own.goal.lo, own.goal.hi)).collect();
        assert_eq!((problem.kind, goals), (Kind::Maximize, vec![(0.0, high), (low, 0.0), (0.0, 0.0), (0.0, high)]));

        let second = file(bytes).unwrap().problem(Goal::Objective(1), &Options::default()).unwrap();
        for point @ [x, y, n] in [[-0.5, 1.5, 2.0], [4.0, -1.0, 1.0], [8e4, 0.0, 3.0]] {
            let defined = 0.5 * y + f64::sin(x);
            let objective = defined + y * y + if x <= 0.0 { -x } else { x.sqrt() } + 3.0 * n;
            let logical = if x < 7e4 || n == 1.0 { 1.0 } else { -1.0 };
            let expected = [4.0 - 3.0 * defined, -4.0 - 3.0 * defined, 0.125 * n - y - 1.5, logical, objective];
            let roots = problem.conditions.iter().map(|condition| condition.node).chain([problem.objective]);
            roots.zip(expected).for_each(|(root, value)| assert!(is_near(value_at(&problem, root, &point), value)));
            let piecewise = if y < 0.25 { -y } else { 2.0 * y - 0.75 };
            assert!(second.kind == Kind::Minimize && is_near(value_at(&second, second.objective, &point), piecewise));
        }
    }
}

#[test]
fn text_means_the_decimal_and_binary_the_double() {
    let mut graph = Graph::new();
    let tenth = constant(&mut graph, scanner::Number::Decimal("0.1"));
    let [double, ten] = [0.1, 10.0].map(|x| constant(&mut graph, scanner::Number::Double(x)));
    let excess = graph.sub(double, tenth);
    assert!(graph.mul(ten, tenth) == Graph::ONE && graph.value(excess).unwrap().lo > 0.0);
    let mut random = random(0);
    let doubles = (0..4000).map(|_| f64::from_bits(random.random())).filter(|x| x.is_finite());
    for x in doubles.chain([0.0, -0.0, 5e-324, -1.5, 1e36, 9e35, 2e-20, 1e-21]) {
        let node = constant(&mut graph, scanner::Number::Double(x));
        let value = graph.value(node).unwrap();
        assert!(value.contains(x) && value.width() <= 1e-15 * x.abs(), "{x:e}");
    }
}

#[test]
fn each_operator_has_its_meaning() {
    type Meaning = fn(f64, f64) -> f64;
    let cases: &[(&str, Meaning)] = &[
        ("o0 v0 v1", |x, y| x + y),
        ("o1 v0 v1", |x, y| x - y),
        ("o2 v0 v1", |x, y| x * y),
        ("o3 v0 v1", |x, y| x / y),
        ("o4 v0 v1", |x, y| x % y),
        ("o5 v0 n-3", |x, _| x.powi(-3)),
        ("o5 v0 n1.5", |x, _| x.powf(1.5)),
        ("o5 n2 v0", |x, _| x.exp2()),
        ("o6 v0 v1", |x, y| (x - y).max(0.0)),
        ("o11 3 v0 v1 n0.5", |x, y| x.min(y).min(0.5)),
        ("o12 3 v0 v1 n0.5", |x, y| x.max(y).max(0.5)),
        ("o13 v0", |x, _| x.floor()),
        ("o14 v0", |x, _| x.ceil()),
        ("o15 v0", |x, _| x.abs()),
        ("o16 v0", |x, _| -x),
        ("o20 o22 v0 n0 o22 v1 n0", |x, y| f64::from(x < 0.0 || y < 0.0)),
        ("o21 o29 v0 n0 o29 o43 v0 v1", |x, y| f64::from(x > 0.0 && x.ln() > y)),
        ("o22 v0 v1", |x, y| f64::from(x < y)),
        ("o23 v0 v1", |x, y| f64::from(x <= y)),
        ("o24 v0 v1", |x, y| f64::from(x == y)),
        ("o28 v0 v1", |x, y| f64::from(x >= y)),
        ("o29 v0 v1", |x, y| f64::from(x > y)),
        ("o30 v0 v1", |x, y| f64::from(x != y)),
        ("o34 o22 v0 v1", |x, y| f64::from(x >= y)),
        ("o35 o29 v0 n0 o43 v0 v1", |x, y| if x > 0.0 { x.ln() } else { y }),
        ("o37 v0", |x, _| x.tanh()),
        ("o38 v0", |x, _| x.tan()),
        ("o39 v0", |x, _| x.sqrt()),
        ("o40 v0", |x, _| x.sinh()),
        ("o41 v0", |x, _| x.sin()),
        ("o42 v0", |x, _| x.log10()),
        ("o43 v0", |x, _| x.ln()),
        ("o44 v0", |x, _| x.exp()),
        ("o45 v0", |x, _| x.cosh()),
        ("o46 v0", |x, _| x.cos()),
        ("o47 v0", |x, _| x.atanh()),
        ("o48 v0 v1", f64::atan2),
        ("o49 v0", |x, _| x.atan()),
        ("o50 v0", |x, _| x.asinh()),
        ("o51 v0", |x, _| x.asin()),
        ("o52 v0", |x, _| x.acosh()),
        ("o53 v0", |x, _| x.acos()),
        ("o54 5 v0 v1 v0 n1 v0", |x, y| 3.0 * x + y + 1.0),
        ("o55 v0 v1", |x, y| (x / y).trunc()),
        ("o58 v0 n1", |x, _| (10.0 * x).trunc() / 10.0),
        ("o59 2 o22 v0 n0 o22 v1 n0", |x, y| f64::from(x < 0.0) + f64::from(y < 0.0)),
        ("o60 3 v0 v1 n2.25", |x, y| f64::from(x == y) + f64::from(x == 2.25)),
        ("o62 n1 o59 2 o22 v0 n0 o22 v1 n0", |x, y| f64::from(x < 0.0 || y < 0.0)),
        ("o63 n1 o59 2 o22 v0 n0 o22 v1 n0", |x, y| f64::from(x >= 0.0 || y >= 0.0)),
        ("o64 3 n-1 n-1 n0.5 n2 n3 v0", |x, _| {
            0.5 * x.clamp(-1.0, 2.0) - (x + 1.0).min(0.0) + 3.0 * (x - 2.0).max(0.0)
        }),
        ("o66 n1 o59 2 o22 v0 n0 o22 v1 n0", |x, y| f64::from((x < 0.0) != (y < 0.0))),
        ("o67 n1 o59 2 o22 v0 n0 o22 v1 n0", |x, y| f64::from(x >= 0.0 && y >= 0.0)),
        ("o68 n1 o59 2 o22 v0 n0 o22 v1 n0", |x, y| f64::from(x < 0.0 && y < 0.0)),
        ("o69 n1 o59 2 o22 v0 n0 o22 v1 n0", |x, y| f64::from((x < 0.0) == (y < 0.0))),
        ("o70 3 o29 v0 n0 o29 v1 n0 o22 v0 v1", |x, y| f64::from(0.0 < x && x < y)),
        ("o71 3 o22 v0 n0 o22 v1 n0 o22 v0 v1", |x, y| f64::from(x < 0.0 || y < 0.0 || x < y)),
        ("o72 o22 v0 n0 o22 v1 n0 o22 v0 v1", |x, y| f64::from(if x < 0.0 { y < 0.0 } else { x < y })),
        ("o73 o22 v0 n0 o22 v1 n0", |x, y| f64::from((x < 0.0) == (y < 0.0))),
        ("o74 3 v0 v1 n2.25", |x, y| f64::from(x != y && x != 2.25 && y != 2.25)),
        ("o75 3 v0 v1 n2.25", |x, y| f64::from(x == y || x == 2.25 || y == 2.25)),
    ];
    let grid = [-1.75, -0.3125, 0.625, 2.25];
    for (objective, meaning) in cases {
        let problem = read(minimizing(objective, &["3", "3"], 0)).unwrap();
        // A whole quotient is at a jump, where an enclosure may hold both sides.
        let is_at_jump = |x: f64, y: f64| ["o4 ", "o55 "].iter().any(|op| objective.starts_with(op)) && x % y == 0.0;
        for (x, y) in grid.into_iter().flat_map(|x| grid.map(|y| (x, y))).filter(|&(x, y)| !is_at_jump(x, y)) {
            let (value, expected) = (value_at(&problem, problem.objective, &[x, y]), meaning(x, y));
            assert!(is_near(value, expected) || value.is_none() && expected.is_nan(), "{objective} at {x}, {y}");
        }
    }
}

#[test]
fn a_power_loses_no_point_of_an_integer_exponent() {
    let problem = read(minimizing("o5 v0 v1", &["0 0 3", "0 0 3"], 1)).unwrap();
    for (point, expected) in [([0.0, 0.0], 1.0), ([0.0, 2.0], 0.0), ([2.0, 0.0], 1.0), ([2.0, 3.0], 8.0)] {
        assert!(is_near(value_at(&problem, problem.objective, &point), expected), "{point:?}");
    }
    for (power, integers) in [("o5 n-2 v0", 1), ("o5 n-2 o13 v0", 0)] {
        let problem = read(minimizing(power, &["0 0 3"], integers)).unwrap();
        assert!(is_near(value_at(&problem, problem.objective, &[3.0]), -8.0), "{power}");
    }
    assert!(refusal(minimizing("o5 n-1 o3 v0 n2", &["0 0 3"], 1)).contains("base may be negative"));
    assert!(read(minimizing("o5 v0 v1", &["3", "3"], 0)).unwrap().data.notes[0].contains("negative base"));
}

#[test]
fn integers_are_the_last_of_each_group() {
    let file = |nonlinear: &str, discrete: &str, objective: &str| {
        let header = format!("g\n12 0 1\n0 1\n0 0\n{nonlinear}\n0 0\n{discrete}\n0 0\n0 0\n0 0 0 0 0\n");
        format!("{header}O0 0\n{objective}\nb\n{}", "0 -2.5 2.5\n".repeat(12))
    };
    let kinds = |nonlinear, discrete| -> String {
        let kind = |own: &Parameter| match (own.is_integer, own.range().lo, own.range().hi) {
            (false, -2.5, 2.5) => '.',
            (true, -2.0, 2.0) => 'i',
            (true, 0.0, 1.0) => 'b',
            _ => '?',
        };
        read(file(nonlinear, discrete, "v0")).unwrap().parameters.iter().map(kind).collect()
    };
    assert_eq!(kinds("5 7 2", "1 2 1 2 1"), ".i.ii.i..bii");
    assert_eq!(kinds("5 2 2", "2 0 0 1 0"), "....i.....bb");
    assert_eq!(kinds("3 6 3", "0 1 3 0 2"), "iii.ii.....i");
    for (nonlinear, discrete) in [("5 7 2", "0 0 3 0 0"), ("5 7 2", "3 3 0 0 0"), ("5 4 2", "0 0 0 1 0")] {
        assert!(refusal(file(nonlinear, discrete, "v0")).contains("do not fit together"));
    }
    assert!(refusal(file("4 5 2", "0 0 0 0 1", "v6")).contains("unclear which variables are integers"));
}

#[test]
fn what_is_not_supported_is_named_with_its_line() {
    for (old, new, words) in [
        ("o41\nv0", "o57\nv0\nn0", "`round` (operator o57) is not supported\n  --> no such folder/model.nl:17"),
        ("o41", "o99", "o99 is unknown"),
        ("priority", "sosno", "special ordered sets"),
        ("V3", "F0 0 1 steam\nV3", "imported function `steam`"),
        ("4 1.5", "5 1 2", "complementarity"),
        ("s-3", "h2:ab", "string"),
        ("s-3", "nInfinity", "infinite number"),
        ("s-3", "n1,5", "not `1,5`"),
        ("s-3", "n1 5", "expected the end of the line"),
        ("s-3", "o43\nn-1", "constant is undefined"),
        ("o41\nv0", "o41\nv3", "before its definition"),
        ("C1", "C0", "states again"),
        ("C1", "C2", "there is no constraint 2"),
        ("2 -1.0", "2 inf", "wrong side"),
        (" 3 2 2 1", " 3 2000000000 2 1", "cannot hold 2000000000"),
        ("2 -1.0\n", "", "only 2 of its 3 lines"),
        ("g3", "z3", "variant `z`"),
    ] {
        let message = refusal(text().replacen(old, new, 1));
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_last_bounds_of_the_variables_count() {
    let problem = read(text() + "b\n3\n0 -1.e0 1.\n3\n").unwrap();
    assert!(problem.search_box()[1] == Interval::new(-1.0, 1.0) && problem.data.notes[0].contains("again"));
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused_or_warned_of() {
    let is_noticed = |bytes| read(bytes).ok().is_none_or(|problem| problem.data.notes[0].contains("cut short"));
    for bytes in all_forms() {
        (0..bytes.len()).for_each(|length| assert!(is_noticed(bytes[..length].to_vec()), "{length}"));
    }
}

#[test]
fn deep_nesting_is_read_and_a_long_sum_is_shallow() {
    let deep = read(minimizing(&("o15 ".repeat(50_000) + "v0"), &["3"], 0)).unwrap();
    assert!(is_near(value_at(&deep, deep.objective, &[-2.0]), 2.0));

    let terms: String = (0..4096).map(|i| format!(" v{i}")).collect();
    let long = read(minimizing(&format!("o54 4096{terms}"), &["3"; 4096], 0)).unwrap();
    let path = std::iter::successors(Some(long.objective), |&node| long.graph.op(node).operands().next());
    assert_eq!(path.count(), 13);

    let all_different = file(minimizing(&format!("o74 4096{terms}"), &["3"; 4096], 0)).unwrap();
    let outcome = all_different.problem_within(0, Goal::AsStated, Settings::default());
    assert!(outcome.is_err_and(|error| error.to_string().contains("too many operations")));
}

#[test]
fn a_mutated_file_is_read_or_refused_with_a_place() {
    let fields: Vec<&str> = "-1 0 1 3 54 64 74 2147483647 1e308 1e-999 -inf nan \n o v n V # é".split(' ').collect();
    let (mut random, mut accepted, forms) = (random(1), 0, all_forms());
    let rounds = if std::env::var_os("THOROUGH").is_some() { 500_000 } else { 10_000 };
    for round in 0..rounds {
        let mut bytes = forms[round % forms.len()].clone();
        for _ in 0..random.random_range(1..4) {
            let [at, from] = [(); 2].map(|()| random.random_range(0..bytes.len()));
            let piece = match random.random_range(0..4) {
                0 => vec![random.random()],
                1 => vec![random.random_range(0..80)],
                2 => fields[random.random_range(0..fields.len())].into(),
                _ => bytes[from..bytes.len().min(from + random.random_range(0..12))].to_vec(),
            };
            let replaced = [0, 1, piece.len()][random.random_range(0..3)];
            bytes.splice(at..bytes.len().min(at + replaced), piece);
        }
        match read(bytes) {
            Ok(problem) => {
                assert!(problem.search_box().iter().all(|side| side.lo <= side.hi), "{round}");
                accepted += 1;
            }
            Err(error) => assert!(error.is_bad_input() && error.to_string().contains("model.nl"), "{round}: {error}"),
        }
    }
    assert!((rounds / 50..rounds / 2).contains(&accepted), "{accepted}");
}
