//! What formulas mean, and what is said about those that mean nothing.

use super::{Graph, Lowering, Node, Op, Source, Tape, Value};
use crate::error::Result;
use crate::eval::tests::{Random, oracle, point_of, problem, random};
use crate::interval::Interval;
use crate::interval::decimal::{Decimal, printable_above, printable_below, text_above, text_below};
use crate::problem::{Declaration, Scope};
use crate::testing::{box_around, exactly};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rug::Float;

fn constant(text: &str) -> Result<Option<Interval>> {
    let (mut graph, mut scope) = (Graph::new(), Scope::default());
    scope.declare(&mut graph, &["p[1..3]=0..1", "α=0..1"].map(|text| Declaration::from_argument(text).unwrap()), 4)?;
    scope.formula(&mut graph, &Source::new(text, "formula")).map(|node| graph.value(node))
}

#[test]
fn operators_bind_as_documented() {
    let cases = [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("(-2)^2.0", 4.0),
        ("(-2)^(6/2)", -8.0),
        ("8/4/2", 1.0),
        ("1 - 2 - 3", -4.0),
        ("0.1 + 0.2 - 0.3", 0.0),
        ("sum(i = 1..4, i^2)", 30.0),
        ("prod(i = 1..4, i)", 24.0),
        ("sum(i = 1..0, i)", 0.0),
        ("prod(i = 1..0, i)", 1.0),
        ("sum(i = 1..3, sum(j = i..3, 1))", 6.0),
        ("max(1, min(5, 3))", 3.0),
        ("1.5e2", 150.0),
        ("(0.1 + 0.2 == 0.3) + (1 < 2 < 2) + (not 1 > 2 and 3 != 3 or 2 >= 2)", 2.0),
        ("sum(i = 0..2, if(i > 0, 2/i, 5))", 8.0),
        ("floor(0.3/0.1) + 10*floor(-0.5) + 100*ceil(-0.5) + 1000*ceil(pi)", 3993.0),
        ("step(0) + sign(-3) + sign(0) + where(0, 1, 7)", 7.0),
        ("real((1 + 2j)^2) + imag(conj(1j))", -4.0),
    ];
    for (text, value) in cases {
        assert_eq!(constant(text).unwrap(), Some(Interval::point(value)), "{text}");
    }
    for (text, value) in [
        ("ln(e)", 1.0),
        ("arctan2(1, 1)*4/pi", 1.0),
        ("log2(8)", 3.0),
        ("log10(0.01)", -2.0),
        ("arccos(0)/arcsin(1)", 1.0),
    ] {
        assert!(constant(text).unwrap().is_some_and(|range| range.contains(value) && range.width() < 1e-13), "{text}");
    }
    assert_eq!(constant("α*p[1 + 2]").unwrap(), None);
}

#[test]
fn errors_name_the_place_and_the_cause() {
    let cases = [
        ("1 + * 2", "formula:1:5", "expected"),
        ("α + sine(1)", "formula:1:5", "did you mean `sin`"),
        ("p[4]", "formula:1:1", "`p[4]`"),
        ("atan2(1)", "formula:1:1", "takes"),
        ("1/0", "formula:1:", "undefined"),
        ("(1", "formula:1:3", "expected"),
        ("np.exp(α)", "formula:1:3", "without its module"),
        ("2 × α", "formula:1:3", "with `*`"),
        ("α .* α", "formula:1:3", "leave out the point"),
        ("2.*α.^2", "formula:1:5", "leave out the point"),
        ("α(2)", "formula:1:1", "write `α*(...)`"),
        ("β + 1", "formula:1:1", "--param β="),
        ("if(α = 1, 2, 3)", "formula:1:6", "`==`"),
        ("α + 1j", "formula:1:1", "complex"),
        ("1e999", "formula:1:1", "too large"),
        ("p[1.5]", "formula:1:3", "whole number"),
        ("sum(i = 1..1e9, α^i)", "formula:1:", "more than"),
        (&"(".repeat(5000), "formula:1:", "nests"),
    ];
    for (text, place, cause) in cases {
        let message = constant(text).unwrap_err().to_string();
        assert!(message.contains(place) && message.contains(cause), "{message}");
    }
}

#[test]
fn random_text_gives_a_formula_or_a_placed_error() {
    let pieces: Vec<&str> = "( ) ( ) + - * / ^ ** , α p [ ] 1 2 0 -1 0.5 1e308 1e-400 99999999999999999999 . .. = sum( prod( i i=1..3, sin( log( atan2( min( ` pi e \u{0} \u{202e} \n : <= < != if( not and or j ' abs( angle(".split(' ').collect();
    let (mut random, mut parsed) = (random(1), 0);
    for _ in 0..100_000 {
        let text: String = (0..random.random_range(0..9)).map(|_| *pieces.choose(&mut random).unwrap()).collect();
        match constant(&text) {
            Ok(value) => {
                parsed += usize::from(value.inspect(|range| assert!(range.lo <= range.hi, "{text}")).is_some())
            }
            Err(error) => {
                assert!(error.is_bad_input() && error.to_string().contains("--> formula:"), "{text}: {error}")
            }
        }
    }
    assert!(parsed > 1000);
}

#[test]
fn decimals_are_enclosed_and_printed_outward() {
    let (mut random, exact) = (random(2), |text: &str| Float::with_val(4000, Float::parse(text).unwrap()));
    for _ in 0..20_000 {
        let digits = random.random::<i64>() >> random.random_range(0..63);
        let text = format!(
            "{digits}.{}e{}",
            random.random_range(0..9) * 125,
            random.random_range(-340..280) >> random.random_range(0..7)
        );
        let range = Decimal::parse(&text).unwrap().enclosure();
        assert!(range.lo <= exact(&text) && exact(&text) <= range.hi, "{text}");
        let (x, digits) = (range.lo, random.random_range(1..=15));
        assert!(exact(&text_below(x, digits)) <= x && exact(&text_above(x, digits)) >= x, "{x:e} to {digits} digits");
        assert!(
            exact(&format!("{:e}", printable_below(x))) <= x && exact(&format!("{:e}", printable_above(x))) >= x,
            "{x:e}"
        );
    }
}

/// A formula of `a`, `b` and `c` in [-3, 3] as it is written, and the scope that it was read in.
fn written(text: &str) -> (Graph, Scope<'static>, Value) {
    let (mut graph, mut scope) = (Graph::new(), Scope::default());
    let names = ["a", "b", "c"].map(|name| Declaration::from_argument(&format!("{name}=-3..3")).unwrap());
    scope.declare(&mut graph, &names, 3).unwrap();
    let value = Lowering::new(&mut graph, &mut scope, &Source::new(text, "formula")).value().unwrap();
    (graph, scope, value)
}

/// The oracle's value, if only the side of each branch that is taken must be defined.
fn lazy_value(graph: &mut Graph, node: Node, point: &[Float]) -> Option<Float> {
    let taken = |graph: &mut Graph, node: Node| -> Option<Node> {
        let number = lazy_value(graph, node, point)?;
        Some(graph.enclosed(Interval::point(Some(number.to_f64()).filter(|x| x.is_finite())?)))
    };
    match graph.op(node) {
        Op::Select(test, yes, no) => {
            let is_yes = lazy_value(graph, test, point)? >= 0;
            lazy_value(graph, if is_yes { yes } else { no }, point)
        }
        op if graph.has_branches(&[node]) => {
            let mut operands = op.operands().map(|a| taken(graph, a)).collect::<Option<Vec<_>>>()?.into_iter();
            let node = graph.node(op.map(|_| operands.next().unwrap()));
            oracle::value(graph, node, point, &[])
        }
        _ => oracle::value(graph, node, point, &[]),
    }
}

#[test]
fn simple_tests_take_the_branch_of_a_compound_condition() {
    fn condition(graph: &mut Graph, depth: usize, random: &mut Random) -> Node {
        if depth == 0 {
            let (side, level) = (graph.node(Op::Parameter(random.random_range(0..3))), random.random_range(-1..=1));
            let level = graph.integer(level);
            return if random.random() { graph.at_least(side, level) } else { graph.at_least(level, side) };
        }
        let [first, second] = [(); 2].map(|()| condition(graph, depth - 1, random));
        let sides = [[second, Graph::ZERO], [Graph::ONE, second], [Graph::ZERO, second]];
        let [yes, no] = *sides.choose(random).unwrap();
        graph.choose(first, yes, no)
    }
    let mut random = random(1014);
    for depth in (1..=3).cycle().take(60) {
        let mut graph = Graph::new();
        let (condition, [yes, no]) = (condition(&mut graph, depth, &mut random), [7, 9].map(|n| graph.integer(n)));
        let branch = graph.choose(condition, yes, no);
        let simple = graph.with_simple_tests(&[branch])[0];
        assert!(graph.tests(&[simple]).into_iter().all(|test| !graph.has_branches(&[test])));
        for _ in 0..20 {
            let point = [(); 3].map(|()| Float::with_val(64, random.random_range(-2..=2)));
            assert_eq!(lazy_value(&mut graph, simple, &point), lazy_value(&mut graph, branch, &point));
        }
    }
}

#[test]
fn only_the_branch_that_is_taken_must_be_defined() {
    fn formula(depth: usize, random: &mut Random) -> String {
        let leaves =
            ["a", "b", "c", "log(a)", "sqrt(b)", "1/c", "a^b", "asin(c)", "log(a - b)", "sqrt(-log(a/4))", "a*log(a)"];
        let mut part = || formula(depth - 1, random);
        match depth {
            0 => (*leaves.choose(random).unwrap()).into(),
            _ => {
                let (p, q, r, s) = (part(), part(), part(), part());
                let forms = [
                    format!("if({p} > 0.3, {q}, {r})"),
                    format!("if({p} < 1.1 or {q} >= 0.7, {r}, {s})"),
                    format!("({p} - {q})"),
                    format!("sqrt({p})"),
                    p,
                ];
                forms.choose(random).unwrap().clone()
            }
        }
    }
    let (mut random, mut rescued) = (random(3), 0);
    for _ in 0..300 {
        let text = formula(2, &mut random);
        let (mut graph, scope, Value::Real(root)) = written(&text) else { unreachable!() };
        let guarded = scope.with_lazy_branches(&mut graph, root);
        for _ in 0..20 {
            let point = exactly(&[(); 3].map(|()| f64::from(random.random_range(-6..=6)) / 2.0));
            let (wanted, got) = (lazy_value(&mut graph, root, &point), oracle::value(&graph, guarded, &point, &[]));
            rescued += usize::from(got.is_some() && oracle::value(&graph, root, &point, &[]).is_none());
            assert_eq!(wanted.is_some(), got.is_some(), "{text} at {point:.3?}");
            assert!(wanted.zip(got).is_none_or(|(wanted, got)| (wanted - got).abs() < 1e-6), "{text} at {point:.3?}");
        }
    }
    assert!(rescued > 300, "{rescued}");
}

#[test]
fn complex_formulas_take_principal_branches() {
    type Z = nalgebra::Complex<f64>;
    type Truth = fn(Z, Z) -> Z;
    let cases: [(&str, Truth); 16] = [
        ("z*w - z/w", |z, w| z * w - z / w),
        ("1/z + c/(1j*b)", |z, w| z.inv() + w.re / Z::new(0.0, z.im)),
        ("z^w", |z, w| z.powc(w)),
        ("z^c", |z, w| z.powf(w.re)),
        ("(1j*b)^c", |z, w| Z::new(0.0, z.im).powf(w.re)),
        ("z^3 + w^-2", |z, w| z.powi(3) + w.powi(-2)),
        ("sqrt(z)", |z, _| z.sqrt()),
        ("sqrt(a + 0j)", |z, _| Z::new(z.re, 0.0).sqrt()),
        ("exp(z)", |z, _| z.exp()),
        ("log(z)", |z, _| z.ln()),
        ("tanh(z)", |z, _| z.tanh()),
        ("sin(z) + cos(w)", |z, w| z.sin() + w.cos()),
        ("sinh(z)*cosh(w) + tan(z)", |z, w| z.sinh() * w.cosh() + z.tan()),
        ("abs(z) + 1j*angle(z)", |z, _| Z::new(z.norm(), z.arg())),
        ("conj(z)*imag(w) + real(z)", |z, w| z.conj() * w.im + z.re),
        ("if(a > 0, z, c)", |z, w| if z.re > 0.0 { z } else { w.re.into() }),
    ];
    let mut random = random(4);
    for (text, truth) in cases {
        let (graph, _, value) = written(&text.replace('z', "(a + b*1j)").replace('w', "(c - 0.5j)"));
        for _ in 0..50 {
            let [a, b, c] = [(); 3].map(|()| random.random_range(-3.0..3.0));
            let part = |node: Node| oracle::value(&graph, node, &exactly(&[a, b, c]), &[]).unwrap().to_f64();
            let (got, wanted) =
                (Z::new(part(value.complex().re), part(value.complex().im)), truth(Z::new(a, b), Z::new(c, -0.5)));
            assert!((got - wanted).norm() < 1e-11 * (1.0 + wanted.norm()), "{text} at {a}, {b}, {c}: {got}");
        }
    }
}

/// The oracle's exponents reach far enough to stand in for the limit.
#[test]
fn a_zero_cell_takes_the_limit_of_the_model() {
    let models = [
        "a/(1 + (x/c)^b)",
        "a + (1 - a)/(1 + (c/x)^b)",
        "a*x^b/(c^b + x^b)",
        "a/(1 + exp(b*(log(x) - log(c))))",
        "a/(1 + 10^(b*(c - log10(x))))",
        "a*exp(-exp(b*(log(x) - log(c))))",
        "a*exp(-c/x)/x^2 + b",
        "a*exp(-(log(x) - b)^2/c)/x",
        "a*x*log(x) + b*sin(c*x)/x",
        "(1 - exp(-b*x))/(c*x) + a*tanh(b/x)",
        "a/(1 + c/x) + erf(b*log(x))",
        "a*imag(sqrt(-1j*x*c))/sqrt(x) + b*imag(sqrt(-x + 0j))/sqrt(x)",
        "imag(sqrt(1j*a*x))/sqrt(x)",
        "if(x > 0, a*x, b)/x",
        "a*exp(-x^b)/(1/(1 + x^b))",
        "a*sqrt(1 - exp(-x)) + (1 - exp(-c*x))^(2 + b/3)",
        "a*(1 - exp(-c*x^1.5))/x^(1 + b/20)",
        "a*log(1 + x^1.5)/x^(1 + b/20) + tanh(sqrt(c*x))/sqrt(x)",
        "floor(0.5 - x)*a + sin(c*x)/x + b*ceil(x - 0.5)",
        "if(x < 2, a/(c + x^b), 1)",
        "if(x < c, a/(1 + (x/c)^b), log(x - c + 1))",
        "if(a > 0, sqrt(a)/(1 + abs(x/c)^b), 2) + logistic(b*log(x))",
    ];
    let mut random = random(5);
    for model in models {
        let [with_zero, without] = ["0", "3"].map(|x| {
            problem(&format!("x,y\n{x},1\n1,1\n"), &format!("y = {model}"), &["a=-3..3", "b=-3..3", "c=0..3"], &[])
        });
        let (mut graph, right) = (without.graph.clone(), without.equations[0].right);
        let general = graph
            .rewrite(&[right], |graph, op| graph.node(if let Op::Column(_) = op { Op::Parameter(3) } else { op }))[0];
        for _ in 0..30 {
            let point = [
                random.random_range(-3.0..3.0),
                f64::from(random.random_range(-6..=6)) / 2.0,
                random.random_range(0.1..3.0),
            ];
            // The smooth quotients would cancel at a smaller x.
            let may_cancel = ["/x + ", "- exp", "log(1 +"].iter().any(|part| model.contains(part));
            let x = oracle::exact(1.0) >> if may_cancel { 180u32 } else { 20_000 };
            let wanted = oracle::value(&graph, general, &[exactly(&point), vec![x]].concat(), &[]).unwrap().to_f64();
            let (values, undefined) = with_zero.data.compute_at(
                &with_zero.graph,
                &[with_zero.equations[0].misfit],
                &point.map(Interval::point),
            );
            let got = Interval::point(1.0) - values[0][0];
            assert!(
                undefined.is_none() && got.width() < 1e-9 && (got.lo - wanted).abs() < 1e-9,
                "{model} at {point:?}: {got:?} for {wanted}"
            );
        }
    }
}

/// `ceil(x)` is 0 at zero, and 1 just above it.
#[test]
fn no_limit_is_taken_through_a_jump_of_floor() {
    let mut graph = Graph::new();
    let (x, half) = (graph.node(Op::Column(0)), graph.decimal("0.5").unwrap());
    let shifted = graph.add(x, half);
    for (argument, has_limit) in [(x, false), (shifted, true)] {
        let step = graph.ceil(argument);
        let product = graph.mul(step, x);
        let quotient = graph.div(product, x);
        let is_open = graph.with_limits_at_zero(quotient, x, &|_| Interval::ZERO).1;
        assert_eq!(is_open, !has_limit);
    }
}

#[test]
fn no_pole_is_cancelled_across_a_jump_of_floor() {
    let (mut graph, _, quotient) = written("(a + floor(a))/a");
    let enclosures = graph.enclosures_without_poles(quotient.real().unwrap(), 3, |_, _| false);
    let at_point = |node: Node| graph.ranges(&[node], &|_| Interval::point(1.5))[&node];
    assert!(enclosures.into_iter().all(|node| at_point(node).contains(2.5 / 1.5)));
}

#[test]
fn enclosures_by_shares_hold_the_quotients() {
    // Each with whether it is then bounded. Only `c` may be negative.
    let quotients = [
        ("c*a/(a + b)", true),
        ("c/(2*a + 3*b)*(a - b)", true),
        ("a^2/(b^2 + a^2)", true),
        ("a/(b + a/(2 + c))", true),
        ("(a*b - b)/((a + 2)*b + a)", true),
        ("a*b/((a + b)*(1 + a))", true),
        ("min(c, 0)/(a - min(c, 0))", true),
        ("c/(a + b)", false),
        ("a/(a + c)", false),
        ("c/(a + c)", false),
        ("a/(a - b)", false),
        ("a/(a*b + b)", false),
    ];
    let (root, mut random) = ([(0.0, 1.0), (0.0, 2.0), (-1.0, 1.0)].map(|(lo, hi)| Interval::new(lo, hi)), random(6));
    for (text, is_bounded) in quotients {
        let problem = problem("x,y\n1,1\n", &format!("y = {text}"), &["a=0..1", "b=0..2", "c=-1..1"], &[]);
        let (mut graph, quotient) = (problem.graph.clone(), problem.equations[0].right);
        let enclose = |graph: &Graph, node: Node, sides: &[Interval]| Tape::new(graph, &[node], 0).enclose(sides)[0];
        let by_shares = graph.by_shares(&[quotient], |graph, node| enclose(graph, node, &root).lo >= 0.0)[0];
        assert_eq!(enclose(&graph, by_shares, &root).width().is_finite(), is_bounded, "{text}");
        for _ in 0..200 {
            let point = root.map(|side| point_of(side, &mut random));
            let Some(value) = oracle::value(&graph, quotient, &exactly(&point), &[]) else { continue };
            let range = enclose(&graph, by_shares, &box_around(&root, &point, &mut random));
            // The oracle rounds too, which shows where a share is exactly 1.
            let miss = (oracle::exact(range.lo) - &value).max(&(value - range.hi));
            assert!(miss < 1e-60, "{text} at {point:?}: {range:?}");
        }
    }
}

#[test]
fn a_cancelled_total_equals_the_sum() {
    // Each with whether anything cancels, and whether a divisor is left.
    let sums = [
        (["-a*b + c", "b*a - 2*c"], true, false),
        (["c*a/(a + b)", "b/(a + b)*c"], true, false),
        (["-c*(b - 1)/(a - b + 1)", "a*c/(a - b + 1)"], true, false),
        (["c*a/(-a - 2*b)", "2*b*c/(-a - 2*b) + 1/c"], true, true),
        (["c*a/(a + b)", "-c*b/(a + b)"], false, true),
        (["c*a/(a + b)", "b/(a + b)"], false, true),
        (["a/(a + b + a)", "b/(a + b + a)"], false, true),
        (["a*b", "a*b - a/b"], false, true),
    ];
    let mut random = random(7);
    for ([left, right], cancels, divides) in sums {
        let (mut graph, _, sum) = written(&format!("({left}) + ({right})"));
        let (sum, total) = (sum.real().unwrap(), graph.cancelled_total(&[sum.real().unwrap()]));
        assert_eq!(total.is_some(), cancels, "{left}");
        let total = total.unwrap_or(sum);
        let whole = |graph: &Graph| Tape::new(graph, &[total], 1).enclose(&[Interval::new(-3.0, 3.0); 3])[0];
        assert_eq!(whole(&graph).width().is_infinite(), divides, "{left}");
        for _ in 0..20 {
            let point = exactly(&[(); 3].map(|()| random.random_range(-3.0..3.0)));
            let [own, wanted] = [total, sum].map(|node| oracle::value(&graph, node, &point, &[]).unwrap());
            assert!((own - wanted).abs() < 1e-60, "{left}");
        }
    }
}
