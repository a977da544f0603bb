//! The test vectors of IEEE 1788 (ITF1788), from the folder that `ITF1788` names.

use super::arithmetic::compile;
use super::devices;
use crate::interval::Interval;
use rug::Float;
use std::collections::BTreeMap;

fn number(text: &str) -> f64 {
    let text = text.trim().to_lowercase();
    let Some((sign, hex)) = text.split_once("0x") else { return text.parse().unwrap() };
    let (digits, power) = hex.split_once('p').unwrap_or((hex, "0"));
    let size =
        (Float::with_val(200, Float::parse_radix(digits, 16).unwrap()) << power.parse::<i32>().unwrap()).to_f64();
    if sign == "-" { -size } else { size }
}

/// The intervals of a part of a line; nothing stands for the empty one.
fn intervals(text: &str) -> Vec<Option<Interval>> {
    let one = |inside: &str| match (inside.trim(), inside.split_once(',')) {
        ("empty", _) => None,
        ("entire", _) => Some(Interval::ENTIRE),
        (_, Some((lo, hi))) => Some(Interval::new(number(lo), number(hi))),
        (point, None) => Some(Interval::point(number(point))),
    };
    text.split('[').skip(1).map(|rest| one(rest.split(']').next().unwrap())).collect()
}

fn formula(operation: &str, arguments: &str) -> Option<String> {
    const SAME: &str =
        "sqrt cbrt exp expm1 log log2 log10 sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh abs floor ceil";
    Some(match operation {
        "add" => "a + b".into(),
        "sub" => "a - b".into(),
        "mul" => "a*b".into(),
        "div" => "a/b".into(),
        "pow" => "a^b".into(),
        "neg" => "-a".into(),
        "sqr" => "a^2".into(),
        "recip" => "1/a".into(),
        "logp1" => "log1p(a)".into(),
        "pown" => format!("a^({})", arguments.rsplit(']').next()?.trim()),
        "atan2" | "hypot" | "min" | "max" => format!("{operation}(a, b)"),
        _ => SAME.split(' ').any(|name| name == operation).then(|| format!("{operation}(a)"))?,
    })
}

#[test]
#[ignore = "needs the vectors, which are not in the repository"]
fn the_vectors_of_ieee_1788_are_enclosed() {
    let files = std::fs::read_dir(std::env::var("ITF1788").expect("ITF1788 names a folder")).unwrap();
    let text: String = files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap_or_default()).collect();
    let (mut cases, mut divisions) = (BTreeMap::<String, Vec<_>>::new(), 0);
    // Decorated intervals are another type, and no box has an empty side.
    for line in
        text.lines().map(str::trim).filter(|line| line.ends_with(';') && !line.contains("]_") && !line.contains("nai"))
    {
        let Some(((operation, arguments), results)) =
            line.split_once('=').and_then(|(left, right)| Some((left.split_once(' ')?, right)))
        else {
            continue;
        };
        let (formula, is_pair) = (formula(operation, arguments), operation == "mulRevToPair");
        let Some(mut sides) = (formula.is_some() || is_pair)
            .then(|| intervals(arguments).into_iter().collect::<Option<Vec<_>>>())
            .flatten()
        else {
            continue;
        };
        sides.resize(2, Interval::ZERO);
        for expected in intervals(results).into_iter().flatten() {
            match &formula {
                Some(formula) => cases.entry(formula.clone()).or_default().push((line, sides.clone(), expected)),
                None => {
                    divisions += 1;
                    assert!(
                        sides[1].solutions(sides[0]).into_iter().flatten().any(|part| part.encloses(expected)),
                        "{line}"
                    );
                }
            }
        }
    }
    assert!(divisions > 100 && cases.values().map(Vec::len).sum::<usize>() > 3000);
    let mut devices = devices();
    for (formula, cases) in cases {
        let (kernel, boxes) = (compile(&formula).2, cases.iter().map(|case| case.1.clone()).collect::<Vec<_>>());
        for device in &mut devices {
            for ((line, _, expected), range) in cases.iter().zip(device.evaluator.range(&kernel, &boxes).unwrap()) {
                assert!(range.is_some_and(|range| range.encloses(*expected)), "{}: {line} gave {range:?}", device.name);
            }
        }
    }
}
