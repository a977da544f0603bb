//! Rows that hold totals, means and the like, in place of measurements.

/// What such rows are called, and data hardly ever.
const PLAIN: &[&str] = &[
    "ave",
    "overall",
    "durchschnitt",
    "gesamtergebnis",
    "média",
    "gemiddelde",
    "totaal",
    "среднее",
    "сумма",
    "mean",
    "means",
    "average",
    "avg",
    "median",
    "total",
    "totals",
    "subtotal",
    "grandtotal",
    "sum",
    "stdev",
    "stddev",
    "standarddeviation",
    "standarderror",
    "variance",
    "mittelwert",
    "summe",
    "gesamt",
    "moyenne",
    "somme",
    "promedio",
    "suma",
    "totale",
    "平均",
    "合計",
    "合计",
    "итого",
];
/// What they are called too, but so are people, states and elements.
const DOUBTFUL: &[&str] = &[
    "mw",
    "slope",
    "intercept",
    "sd",
    "std",
    "se",
    "sem",
    "stderr",
    "var",
    "cv",
    "rsd",
    "n",
    "count",
    "min",
    "max",
    "minimum",
    "maximum",
    "range",
    "media",
    "all",
];
/// No such label has more bytes.
const LONGEST_LABEL: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Summary {
    Plain,
    /// A summary only next to a plain one, or at the end of the table.
    Doubtful,
    /// A longer label with a plain word in it, such as `total protein` or `group A mean`.
    InPart,
}

impl Summary {
    pub fn of(label: &str) -> Option<Self> {
        let label = label.split(['(', '[']).next().filter(|label| label.len() <= LONGEST_LABEL)?;
        let is_among = |word: &str, words: &[&str]| {
            let letters = word.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase);
            words.contains(&&*letters.collect::<String>())
        };
        match () {
            () if label == "Σ" => Some(Self::Plain),
            () if is_among(label, PLAIN) => Some(Self::Plain),
            () if is_among(label, DOUBTFUL) => Some(Self::Doubtful),
            () if label.contains(' ') && label.split(' ').any(|word| is_among(word, PLAIN)) => Some(Self::InPart),
            () => None,
        }
    }
}

/// A row of a table: what its label suggests, and whether a blank line is above it.
pub type Labelled = (Option<Summary>, bool);

/// Which rows are summaries. None is if nearly all are so labelled, as in a table of means.
/// `is_coded`: the labels of the data are like `s1`, and no names.
pub fn find(rows: &[Labelled], is_coded: bool) -> Vec<bool> {
    let mut found: Vec<bool> = rows.iter().map(|row| row.0 == Some(Summary::Plain)).collect();
    let is_suspect = |at: usize| rows[at].0.is_some();
    // What follows the last blank line is a footer if it starts with a summary, and is the smaller part.
    if let Some(start) = rows.iter().rposition(|row| row.1).filter(|&at| 2 * at >= rows.len() && is_suspect(at)) {
        let is_double_spaced = rows[start - 1].1 && start > 1;
        found[start..].iter_mut().for_each(|is_summary| *is_summary |= !is_double_spaced);
    }
    let is_doubtful = |at: usize| rows[at].0 == Some(Summary::Doubtful);
    let trailing = (0..rows.len()).rev().take_while(|&at| is_doubtful(at)).count();
    found[rows.len() - 1] |= trailing > usize::from(!is_coded);
    for at in 1..rows.len() {
        found[at] |= found[at - 1] && is_doubtful(at);
    }
    for at in (1..rows.len()).rev() {
        found[at - 1] |= found[at] && is_doubtful(at - 1);
    }
    // Quartiles stand between the least and the greatest, under labels that are numbers.
    if let [.., true, true, a, b, c, true] = &mut found[..] {
        (*a, *b, *c) = (true, true, true);
    }
    if found.iter().filter(|&&is_summary| !is_summary).count() < 2.max(rows.len() / 4) {
        found.fill(false);
    }
    found
}
