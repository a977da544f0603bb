//! The bounds that use a model's structure: terms, the best point, groups, bins and other spellings.

use super::*;
use crate::answer::Status;
use crate::eval::tests::{point_of, random};
use crate::eval::{Kernel, Rows};
use crate::search::{Incumbent, Verdict};
use crate::tasks::fit::anchor_pass::AnchorPass;
use crate::tasks::fit::group_pass;
use crate::tasks::fit::hull_pass::{Hull, HullPass};
use crate::tasks::fit::proof::anchor::Anchor;
use crate::tasks::fit::proof::bins::Curve;
use crate::tasks::fit::proof::groups::Groups;
use crate::tasks::fit::proof::hull::{Question, Trees, Visit};
use crate::tasks::fit::proof::sub_box::Direction;
use crate::tasks::fit::proof::terms::Posed;
use crate::tasks::fit::proof::valley;
use crate::tasks::fit::proof::views::normal_form;
use crate::tasks::fit::steering::hull_use::HullUse;
use crate::testing::{is_near, solved};

const SUMS: [Model; 6] = [
    (
        "a*exp(-((x - b)/c)^2) + d*exp(-((x - f)/g)^2) + h",
        &["a=0..3", "b=0..4", "c=0..2", "d=-3..3", "f=0..4", "g=0.1..2", "h=-1..1"],
    ),
    ("a/c*exp(-((x - b)/c)^2) + d*g/(g^2 + (x - f)^2)", &["a=0..3", "b=0..4", "c=0..2", "d=0..3", "f=0..4", "g=0..1"]),
    ("a*(f*exp(-b*x) + (1 - f)/(1 + c*x)) - d*x", &["a=0..3", "f=0..1", "b=0..3", "c=0..3", "d=-1..1"]),
    ("a*sin(b*x) + c*cos(d*x)", &["a=-2..2", "b=1..9", "c=0..2", "d=1..9"]),
    ("(a - b)*max(x - c, 0) + b*sqrt(x + d)", &["a=-2..2", "b=0..2", "c=0..4", "d=-0.1..2"]),
    ("a*x^b + exp(-c*x)", &["a=0..2", "b=-1..2", "c=0..3"]),
];

fn value_at(fit: &Fit, worker: &mut Worker, point: &[f64]) -> Option<Interval> {
    let (value, domain) = fit.squares.model.value(&mut *worker.eval.host, &points(point).collect::<Vec<_>>());
    (!domain.partial && value.hi.is_finite()).then_some(value)
}

fn point_near(fit: &Fit, centre: &[f64], random: &mut Random) -> Vec<f64> {
    cell_around(fit, centre, 0.0, random).sides[..centre.len()].iter().map(|&side| point_of(side, random)).collect()
}

#[test]
fn each_terms_bound_holds_for_any_direction_and_any_sub_boxes() {
    for (at, on_gpu) in (0..SUMS.len()).flat_map(|at| [(at, false), (at, true)]) {
        let random = &mut random(600 + at as u64);
        let (problem, planted) = simulated_from(SUMS[at], 0.05, random, &[]);
        let (fit, mut worker, _) = task(&problem, on_gpu);
        let (terms, mut posed, mut direction) =
            (fit.terms.as_ref().expect(SUMS[at].0), Posed::default(), Direction::default());
        let (trees, kernel) =
            (Trees::new(terms), Kernel::new(&problem.graph, &problem.residuals(), 0, &Rows::in_order(&problem.data)));
        let (mut residuals, mut tight) = (Vec::new(), 0);
        for _ in 0..if on_gpu { 40 } else { 200 } {
            let point = point_near(&fit, &planted, random);
            let Some(value) = value_at(&fit, &mut worker, &point) else { continue };
            worker.eval.host.each_row(&kernel, &points(&point).collect::<Vec<_>>(), &mut residuals);
            let mut sides = cell_around(&fit, &point, 0.0, random).sides;
            for i in terms.all.iter().flat_map(|term| &term.factors).filter(|_| random.random_bool(0.8)) {
                sides[*i] = Interval::point(point[*i]);
            }
            // These entries have 32 bits and the length 1, so the direction is just this vector.
            let (mut along, count) = (vec![0.0; terms.residuals], *[1, 4].choose(random).unwrap());
            for row in rand::seq::index::sample(random, terms.residuals, count) {
                along[row] = if random.random() { 1.0 } else { -1.0 } / (count as f64).sqrt();
            }
            direction.set(&along, terms.residuals);
            terms.pose(&mut *worker.eval.host, &sides, value.hi.sqrt().next_up(), &mut posed);
            let mut total = 0.0;
            for term in 0..terms.all.len() {
                let (question, mut waves) = (
                    Question { terms, term, sides: &sides, posed: &posed, direction: &direction },
                    random.random_range(0..9),
                );
                total += trees.least(&mut worker.eval, &question, &mut Vec::new(), |wave, verdicts| {
                    waves -= i32::from(!wave.is_empty());
                    verdicts.extend(wave.iter().map(|_| if waves >= 0 { Visit::Halve } else { Visit::Keep }));
                });
            }
            let product: f64 = along.iter().zip(&residuals).map(|(v, r)| v * r.middle()).sum();
            assert!(total <= product + 1e-12, "{}: {total} > {product} at {point:?} in {sides:?}", SUMS[at].0);
            tight += usize::from(total > product - 0.05);
        }
        assert!(tight > 5, "{}", SUMS[at].0);
    }
}

#[test]
fn the_hull_pass_keeps_every_point_within_the_radius_and_discards_cells_without_one() {
    for (at, model) in SUMS.into_iter().enumerate() {
        let random = &mut random(700 + at as u64);
        let (problem, planted) = simulated_from(model, 0.05, random, &[]);
        let (mut fit, mut worker, _) = task(&problem, false);
        let terms = fit.terms.take().unwrap();
        let hull = Hull { trees: Trees::new(&terms), usage: HullUse::new(&terms, problem.data_size()), terms };
        let (mut pass, least, mut discarded) =
            (HullPass::default(), value_at(&fit, &mut worker, &planted).unwrap().hi, 0);
        for _ in 0..60 {
            let point: Vec<f64> = problem.search_box().into_iter().map(|side| point_of(side, random)).collect();
            let Some(value) = value_at(&fit, &mut worker, &point) else { continue };
            let mut cells = [(); 2].map(|()| cell_around(&fit, &point, 0.0, random));
            pass.run(&hull, &mut worker.eval, &mut cells[0], value.hi, None);
            assert!(cells[0].is_live() && cells[0].lower <= value.hi, "{}: {point:?} in {:?}", model.0, cells[0]);
            pass.run(&hull, &mut worker.eval, &mut cells[1], least, None);
            assert!(!cells[1].is_live() || value.hi > least || cells[1].lower <= value.hi);
            discarded += usize::from(!cells[1].is_live());
        }
        assert!(discarded > 20, "{}", model.0);
    }
}

#[test]
fn the_anchor_keeps_every_point_that_is_no_worse_than_its_own() {
    let mut narrowed = 0;
    for (at, model) in MODELS.into_iter().chain(SUMS).chain(RESPELT).enumerate() {
        let random = &mut random(800 + at as u64);
        let (problem, mut best) = simulated_from(model, 0.2, random, &[]);
        let (fit, mut worker, _) = task(&problem, false);
        descend(&fit, &mut worker, &mut best);
        for _ in 0..8 {
            let other = point_near(&fit, &best, random);
            let anchor =
                fit.squares.witness(&other).and_then(|sides| Anchor::at(&fit.squares, &mut *worker.eval.host, sides));
            let (Some(anchor), Some(level)) = (anchor, value_at(&fit, &mut worker, &other)) else { continue };
            for _ in 0..20 {
                // Points beyond the best one, and about as good as the anchor, are the nearest to being lost.
                let share = random.random_range(-1.0..0.9);
                let point: Vec<f64> =
                    best.iter().zip(&other).map(|(best, other)| best + share * (other - best)).collect();
                let is_better = |value: &Interval| value.hi < level.lo && is_near(&fit.squares.scale.root, &point, 0.0);
                let Some(value) = value_at(&fit, &mut worker, &point).filter(is_better) else { continue };
                let mut cell = cell_around(&fit, &point, 0.0, random);
                (cell.verdict, cell.hints.rows, cell.hints.loss) = (Verdict::Settle, fit.squares.rows as u32, 0.0);
                let before = cell.sides.clone();
                AnchorPass::default().run(&fit.squares, &anchor, &mut worker.eval, &mut cell, level.hi);
                let survives = cell.is_live() && cell.lower <= value.hi && is_near(&cell.sides, &point, 0.0);
                assert!(survives, "{}: {point:?} of {before:?} is not in {cell:?}", model.0);
                narrowed += usize::from(cell.sides != before);
            }
        }
    }
    assert!(narrowed > 200, "{narrowed}");
}

#[test]
fn a_valley_keeps_its_minimizer_from_any_start() {
    let mut narrowed = 0;
    for (seed, model) in [0, 1, 2, 5, 11, 12, 13].into_iter().cycle().take(70).enumerate() {
        let random = &mut random(900 + seed as u64);
        let (problem, planted) = simulated(model, 0.0, random, &[]);
        let (fit, mut worker, _) = task(&problem, false);
        let size = 10f64.powf(random.random_range(-7.0..-3.0));
        let hull: Vec<Interval> = planted
            .iter()
            .map(|&x| Interval::new(x - size * random.random::<f64>(), x + size * random.random::<f64>()))
            .collect();
        let start: Vec<f64> = hull.iter().map(|&side| point_of(side, random)).collect();
        if let Some(sides) = valley::narrowed(&fit.squares, &mut worker.eval, &hull, &start) {
            assert!(is_near(&sides, &planted, 1e-10), "{}: {planted:?} is not in {sides:?}", MODELS[model].0);
            narrowed += usize::from(sides[0].width() < 1e-9);
        }
    }
    assert!(narrowed > 30, "{narrowed}");
}

/// Three decays with a floor and a rate of their own, and `shared` between them.
fn global_fit(model: &str, random: &mut Random, rules: &str) -> Problem {
    let mut table = "x,g,h,y\n".to_owned();
    for (group, row) in (0..3).flat_map(|group| (0..9).map(move |row| (group, f64::from(row)))) {
        let y = (1.0 + 0.2 * f64::from(group)) * (-row * 0.2 * f64::from(group + 1)).exp()
            + random.random_range(-0.05..0.05);
        table += &format!("{row},{},{},{y}\n", u8::from(group == 0), u8::from(group == 1));
    }
    problem(&table, model, &["s=0.5..2", "a=0..2", "b=0..2", "c=0..2"], &[("rules", rules)])
}

#[test]
fn groups_keep_the_minimizer_of_the_whole() {
    let models =
        ["y = s*exp(-x*(g*a + h*b + (1 - g - h)*c))", "y = exp(s - 1 - x*(g*a + h*b + (1 - g - h)*c))/(1 + s*x/9)"];
    for (seed, model) in models.into_iter().cycle().take(4).enumerate() {
        let [problem, plain] = ["default", "-groups"].map(|rules| global_fit(model, &mut random(seed as u64), rules));
        let (truth, (fit, mut worker, _)) = (solved(&plain, false), task(&problem, false));
        let groups = Groups::find(&problem, 0b1110).unwrap();
        assert_eq!((groups.all.len(), &groups.shared[..]), (3, &[0][..]));
        let boxes = group_pass::narrowed(&fit, &groups, &mut worker.eval, &mut Incumbent::NONE.clone());
        let holds = |(sides, lower): &(Vec<Interval>, f64)| {
            is_near(sides, truth.best.as_ref().unwrap(), 1e-7) && *lower <= truth.objective.hi
        };
        assert!(boxes.iter().any(holds) && boxes.iter().all(|(sides, _)| sides[1].width() < 0.1), "{model}: {boxes:?}");
        let answer = solved(&problem, seed == 0);
        assert!(answer.status == Status::Proved && answer.objective.intersect(truth.objective).is_some());
    }
}

fn large_table(rows: usize, random: &mut Random) -> String {
    let mut row = |_| {
        // Some values of x come many times.
        let x = if random.random_bool(0.2) { 1.5 } else { random.random_range(0.1..4.0f64) };
        format!("{x:.5},{:.4}\n", 2.0 * (-(x - 2.0).powi(2)).exp() + random.random_range(-0.1..0.1))
    };
    format!("x,y\n{}", (0..rows).map(&mut row).collect::<String>())
}

#[test]
fn bins_enclose_the_sum_of_squares() {
    for (at, model) in [0, 1, 3, 5, 7, 12].into_iter().enumerate() {
        let random = &mut random(at as u64);
        let problem = problem(&large_table(600, random), &format!("y = {}", MODELS[model].0), MODELS[model].1, &[]);
        let (curve, (fit, mut worker, _)) = (Curve::find(&problem).unwrap(), task(&problem, false));
        for (count, share) in [(5, f64::INFINITY), (100, 0.2)] {
            let binned = curve.in_bins(count).unwrap();
            let summary = task(&binned, false).0;
            for _ in 0..40 {
                let point: Vec<f64> =
                    problem.search_box().iter().map(|side| side.at(random.random_range(0.2..0.9))).collect();
                let whole = value_at(&fit, &mut worker, &point).unwrap();
                let bins = value_at(&summary, &mut worker, &point).unwrap();
                assert!(
                    bins.intersect(whole).is_some() && bins.width() < share * whole.hi,
                    "{}: {bins:?} for {whole:?}",
                    MODELS[model].0
                );
            }
        }
    }
    let kinked = problem(&large_table(20, &mut random(0)), "y = a*abs(x - b)", &["a=0..1", "b=0..4"], &[]);
    assert!(Curve::find(&kinked).is_none());
}

#[test]
fn a_large_table_has_the_same_fit_with_and_without_bins() {
    let (table, parameters) = (large_table(9000, &mut random(0)), ["a=0..5", "b=0..4", "c=-2..2"]);
    let fit = |rules| solved(&problem(&table, "y = a*exp(-((x - b)/c)^2)", &parameters, &[("rules", rules)]), false);
    let (answer, truth) = (fit("default"), fit("-bins"));
    assert!(answer.status == Status::Proved && answer.objective.intersect(truth.objective).is_some());
    assert!(answer.solutions.len() == 2 && answer.solutions.iter().all(|solution| solution.unique));
    assert!(answer.solutions.iter().any(|solution| is_near(&solution.sides, truth.best.as_ref().unwrap(), 1e-7)));
}

#[test]
fn other_spellings_equal_the_formula_wherever_it_is_defined() {
    let mut changed = [0; 4];
    for (at, model) in MODELS.into_iter().chain(SUMS).chain(RESPELT).enumerate() {
        let random = &mut random(at as u64);
        let (problem, _) = simulated_from(model, 0.0, random, &[]);
        let (mut graph, written) = (problem.graph.clone(), problem.residuals());
        let terms = graph.summands(&written).into_iter().map(|summand| (summand.amplitude, summand.shapes[0]));
        let sum = terms.fold(0, |sum, (amplitude, shape)| {
            let term = graph.mul(amplitude, shape);
            graph.add(sum, term)
        });
        let spellings = [
            Some(normal_form(&problem, &mut graph)[0]),
            graph.with_products(&written).map(|coordinates| coordinates.residuals[0]),
            graph
                .with_centred_columns(&written, !0, |_, _| Interval::new(9.0, 13.0))
                .map(|coordinates| coordinates.residuals[0]),
            Some(sum),
        ];
        for (kind, spelling) in spellings
            .into_iter()
            .enumerate()
            .filter_map(|(kind, node)| Some((kind, node.filter(|&node| node != written[0])?)))
        {
            changed[kind] += 1;
            for _ in 0..30 {
                let point =
                    exactly(&problem.search_box().into_iter().map(|side| point_of(side, random)).collect::<Vec<_>>());
                let row = [(); 2].map(|()| random.random_range(0.0..4.0));
                let [truth, value] =
                    [written[0], spelling].map(|node| oracle::value(&graph, node, &point, &row).map(|x| x.to_f64()));
                let is_equal =
                    |truth: f64| value.is_some_and(|value| (value - truth).abs() <= 1e-12 * (1.0 + truth.abs()));
                assert!(
                    truth.is_none_or(is_equal),
                    "{}, spelling {kind}: {value:?} for {truth:?} at {point:?}",
                    model.0
                );
            }
        }
    }
    assert!(changed[0] >= 3 && changed.iter().all(|&count| count > 0), "{changed:?}");
}

#[test]
fn a_share_trades_places_with_its_complement() {
    let table: String =
        (0..20).map(|x| format!("{x},{}\n", 0.3 * (-f64::from(x)).exp() + 0.7 * (-0.1 * f64::from(x)).exp())).collect();
    for (range, orderings, solutions) in [("f=0..1", 1, 2), ("f=0..0.6", 0, 1)] {
        let problem =
            problem(&format!("x,y\n{table}"), "y = f*exp(-a*x) + (1 - f)*exp(-b*x)", &[range, "a=0..3", "b=0..3"], &[]);
        let answer = solved(&problem, false);
        assert_eq!((task(&problem, false).0.mirrors.orderings.len(), answer.solutions.len()), (orderings, solutions));
        for point in [[0.3, 1.0, 0.1], [0.7, 0.1, 1.0]].iter().take(solutions) {
            assert!(answer.solutions.iter().any(|solution| solution.unique && is_near(&solution.sides, point, 1e-9)));
        }
    }
}
