//! The report: one page with no script, that loads nothing.

use super::plots;
use super::ranges::joined;
use super::text::estimate;
use crate::answer::{Answer, Statistics};
use crate::error::printable;
use crate::interval::Interval;
use crate::interval::decimal::text_nearest;
use crate::problem::{Kind, Problem};

const MOST_SOLUTIONS: usize = 200;
const MOST_COLUMNS: usize = 200;
/// With more parameters, only the strongest correlations are shown.
const LARGEST_MATRIX: usize = 16;
const SHOWN_PAIRS: usize = 12;

fn element(tag: &str, text: &str) -> String {
    let name = tag.split(' ').next().unwrap_or(tag);
    format!("<{tag}>{}</{name}>\n", html_escape::encode_text(&printable(text)))
}

fn paragraphs(tag: &str, lines: &[String]) -> String {
    lines.iter().map(|line| element(tag, line)).collect()
}

/// The first row holds the headings.
fn table(rows: &[Vec<String>]) -> String {
    let row = |(at, cells): (usize, &Vec<String>)| {
        format!("<tr>{}</tr>", paragraphs(if at == 0 { "th" } else { "td" }, cells))
    };
    format!("<div class=\"table\"><table>{}</table></div>\n", rows.iter().enumerate().map(row).collect::<String>())
}

fn statement(problem: &Problem, answer: &Answer) -> Vec<Vec<String>> {
    let range = |parameter: &crate::problem::Parameter| {
        let end =
            |end: Interval| text_nearest(if end.width().is_finite() { end.middle() } else { end.lo + end.hi }, 12);
        let whole = if parameter.is_integer { ", a whole number" } else { "" };
        format!("{} from {} to {}{whole}", parameter.name, end(parameter.low), end(parameter.high))
    };
    let data = (!problem.equations.is_empty()).then(|| format!("{}, {} rows", problem.data.file, problem.data.rows()));
    let mut rows = Vec::from_iter(data.map(|data| ("data", data)));
    rows.extend(problem.statement.iter().filter(|(role, _)| *role != "loss").cloned());
    let (loss, scale) = (problem.settings.loss, problem.settings.loss_scale.as_deref().unwrap_or("1"));
    let scale = if loss.has_scale() { format!(", with the scale {scale}") } else { String::new() };
    rows.extend((problem.kind == Kind::Fit).then(|| ("objective", format!("{}{scale}", loss.in_words()))));
    rows.push((
        "search box",
        joined(problem.within(&answer.search_box, None).parameters.iter().map(range).collect(), "; "),
    ));
    rows.extend([("search", answer.effort()), ("version", format!("boxbound {}", env!("CARGO_PKG_VERSION")))]);
    rows.into_iter().map(|(name, value)| vec![name.into(), value]).collect()
}

fn correlations(names: &[String], statistics: &Statistics) -> Vec<Vec<String>> {
    let headings = std::iter::once(String::new()).chain(names.iter().cloned()).collect();
    let row = |(i, name): (usize, &String)| {
        std::iter::once(name.clone())
            .chain((0..names.len()).map(|j| estimate(statistics.correlation(i, j), 4)))
            .collect()
    };
    std::iter::once(headings).chain(names.iter().enumerate().map(row)).collect()
}

fn strongest_correlations(names: &[String], statistics: &Statistics) -> Vec<Vec<String>> {
    let pairs = (0..names.len()).flat_map(|j| (0..j).map(move |i| (statistics.correlation(i, j), i, j)));
    let mut pairs: Vec<(f64, usize, usize)> = pairs.filter(|(correlation, ..)| correlation.is_finite()).collect();
    pairs.sort_unstable_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let rows =
        pairs.iter().take(SHOWN_PAIRS).map(|&(r, i, j)| vec![names[i].clone(), names[j].clone(), estimate(r, 4)]);
    std::iter::once(["parameter", "with", "correlation"].map(String::from).to_vec()).chain(rows).collect()
}

/// The verdict and the tables of the parameters.
pub fn summary(answer: &Answer, heading: &str) -> String {
    let (headline, details) = answer.verdict();
    let mut body =
        element(heading, &headline) + &paragraphs("p", &details) + &paragraphs("p class=\"warning\"", &answer.warnings);
    body += &table(&answer.table(usize::MAX));
    body.extend(answer.derived_table(usize::MAX).map(|rows| table(&rows)));
    body += &paragraphs("p", &answer.estimates());
    if answer.kind == Kind::Fit && answer.paving.is_some() {
        body += &table(&answer.hull_table());
    }
    body
}

pub fn page(problem: &Problem, answer: &Answer) -> String {
    let mut body = summary(answer, "h1");
    let figure = |(caption, chart): (String, super::chart::Chart)| {
        format!("<figure>{}{}</figure>\n", chart.svg(), element("figcaption", &caption))
    };
    body += &format!(
        "<div class=\"charts\">{}</div>\n",
        plots::all(problem, answer).into_iter().map(figure).collect::<String>()
    );
    if answer.solutions.len() > 1 && answer.names.len() <= MOST_COLUMNS {
        let (shown, all) = (answer.solutions.len().min(MOST_SOLUTIONS), answer.solutions.len());
        body += &(element("h2", &format!("Solution boxes, {shown} of {all}")) + &table(&answer.solution_table(shown)));
    }
    if let Some(statistics) = &answer.statistics {
        body += &match answer.names.len() {
            0..=LARGEST_MATRIX => element("h2", "Correlations*") + &table(&correlations(&answer.names, statistics)),
            _ => element("h2", "Strongest correlations*") + &table(&strongest_correlations(&answer.names, statistics)),
        };
    }
    body += &(element("h2", "Problem") + &table(&statement(problem, answer)));
    include_str!("page.html").replace("<!-- body -->", &body)
}
