//! The report: one page with no script, that loads nothing.

use super::plots;
use super::text::estimate;
use crate::answer::Answer;
use crate::error::printable;
use crate::interval::Interval;
use crate::interval::decimal::text_nearest;
use crate::problem::{Kind, Problem};

const MOST_SOLUTIONS: usize = 200;
const MOST_COLUMNS: usize = 200;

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
        format!("{} from {} to {}", parameter.name, end(parameter.low), end(parameter.high))
    };
    let data = (!problem.equations.is_empty()).then(|| format!("{}, {} rows", problem.data.file, problem.data.rows()));
    let mut rows = Vec::from_iter(data.map(|data| ("data", data)));
    rows.extend(problem.statement.iter().cloned());
    rows.push((
        "search box",
        problem.within(&answer.search_box, None).parameters.iter().map(range).collect::<Vec<_>>().join("; "),
    ));
    rows.extend([("search", answer.effort()), ("version", format!("boxbound {}", env!("CARGO_PKG_VERSION")))]);
    rows.into_iter().map(|(name, value)| vec![name.into(), value]).collect()
}

/// The verdict and the tables of the parameters.
pub fn summary(answer: &Answer, heading: &str) -> String {
    let (headline, details) = answer.verdict();
    let mut body =
        element(heading, &headline) + &paragraphs("p", &details) + &paragraphs("p class=\"warning\"", &answer.warnings);
    body += &(table(&answer.table(usize::MAX)) + &paragraphs("p", &answer.estimates()));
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
        let headings = std::iter::once(String::new()).chain(answer.names.iter().cloned()).collect();
        let row = |(name, row): (&String, &Vec<f64>)| {
            std::iter::once(name.clone()).chain(row.iter().map(|&r| estimate(r, 4))).collect()
        };
        let rows: Vec<Vec<String>> =
            std::iter::once(headings).chain(answer.names.iter().zip(&statistics.correlations).map(row)).collect();
        body += &(element("h2", "Correlations*") + &table(&rows));
    }
    body += &(element("h2", "Problem") + &table(&statement(problem, answer)));
    include_str!("page.html").replace("<!-- body -->", &body)
}
