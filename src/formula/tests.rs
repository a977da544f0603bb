//! What formulas mean, and what is said about those that mean nothing.

use super::{Graph, Source};
use crate::error::Result;
use crate::eval::tests::random;
use crate::interval::Interval;
use crate::interval::decimal::{Decimal, printable_above, printable_below, text_above, text_below};
use crate::problem::{Declaration, Scope};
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
    let pieces: Vec<&str> = "( ) ( ) + - * / ^ ** , α p [ ] 1 2 0 -1 0.5 1e308 1e-400 99999999999999999999 . .. = sum( prod( i i=1..3, sin( log( atan2( min( ` pi e \u{0} \u{202e} \n : <=".split(' ').collect();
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
