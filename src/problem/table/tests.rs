//! Random tables in random wrappings come back whole, or are refused.

use super::*;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

const TITLES: [&str; 16] = [
    "Run 7, channel 2",
    "Operator: A. Byrne; date 2024-03-01",
    "Gain\t2.5",
    "Points,12",
    "Range 200 800",
    "# exported by version 3.1",
    "% sample \"B",
    "[Data]",
    "",
    "-----",
    "1024",
    "Temperature = 25.0 C",
    "signal against time",
    "Offset;0;0",
    "// y is in volts",
    "Scan\t1\t2\t3",
];
const FOOTERS: [&str; 8] = [
    "",
    ">>>>> End of data <<<<<",
    "Method,scan,fast",
    "Points 12",
    "# done",
    "Checksum: 4711",
    "Elapsed\t12.5",
    "END",
];

fn read(text: &str, model: &str, settings: &TableSettings, names: &[&str]) -> Result<Data> {
    let table = Table::from_bytes(text.into(), "d".into(), settings, &Mentions::new([model], &["a"]))?;
    let field = |name: &&str| table.column(name, true)?.map(Field::Numbers).ok_or_else(|| Error::input("no column"));
    table.numbers(&names.iter().map(field).collect::<Result<Vec<_>>>()?, settings, false)
}

/// The text of a file, and the columns `x` and `y` in hundredths.
fn wrapped_table(random: &mut Pcg64Mcg) -> (String, [Vec<i32>; 2]) {
    let delimiter = *[",", ";", "\t", " ", "   ", ", ", " | "].choose(random).unwrap();
    let mark = if !delimiter.contains(',') && random.random_bool(0.3) { "," } else { "." };
    let rows = random.random_range(4..30);
    let columns = [0, 1, 2].map(|_| (0..rows).map(|_| random.random_range(-9999..99999)).collect::<Vec<i32>>());
    let has_header = random.random_bool(0.8);
    let mut order =
        if has_header { ["x", "y", "dy", "sample"][..random.random_range(2..=4)].to_vec() } else { vec!["x", "y"] };
    order[..if has_header { 2 } else { 0 }].shuffle(random);
    let turns = if has_header { random.random_range(0..order.len()) } else { 0 };
    order.rotate_left(turns);
    let mut lines: Vec<String> =
        (0..random.random_range(0..6)).map(|_| TITLES.choose(random).unwrap().to_string()).collect();
    if has_header {
        let (start, unit) =
            (["", "", "# ", "#", "% "].choose(random).unwrap(), ["", "", " [mV]", "/s"].choose(random).unwrap());
        lines.push(format!(
            "{start}{}",
            order.iter().map(|name| format!("{name}{unit}")).collect::<Vec<_>>().join(delimiter)
        ));
        lines.extend(random.random_bool(0.2).then(|| vec!["mV"; order.len()].join(delimiter)));
    }
    let label = ["s", "#", "well"].choose(random).unwrap();
    for row in 0..rows {
        let values = columns.each_ref().map(|column| column[row]);
        let cell = |name: &&str| match ["x", "y", "dy"].iter().position(|known| known == name) {
            Some(column) => format!("{:.2}", f64::from(values[column]) / 100.0).replace('.', mark),
            None => format!("{label}{row}"),
        };
        lines.push(order.iter().map(cell).collect::<Vec<_>>().join(delimiter));
        lines.extend(random.random_bool(0.03).then(|| ["", "# lamp changed"].choose(random).unwrap().to_string()));
    }
    lines.extend((0..random.random_range(0..4)).map(|_| FOOTERS.choose(random).unwrap().to_string()));
    let [x, y, _] = columns;
    (lines.join("\n"), [x, y])
}

#[test]
fn a_wrapped_table_comes_back_or_is_refused() {
    let (rounds, mut refused) = (std::env::var("FUZZ_ROUNDS").map_or(4000, |rounds| rounds.parse().unwrap()), 0);
    let mut misread = Vec::new();
    for seed in 0..rounds {
        let (text, columns) = wrapped_table(&mut Pcg64Mcg::seed_from_u64(seed));
        let Ok(data) = read(&text, "y = a*x", &TableSettings::default(), &["x", "y"]) else {
            refused += 1;
            continue;
        };
        let hundredths = |column: &Vec<crate::interval::Interval>| {
            column.iter().map(|x| (100.0 * x.lo).round() as i32).collect::<Vec<_>>()
        };
        misread.extend(data.columns.iter().map(hundredths).ne(columns).then(|| format!("seed {seed}:\n{text}")));
    }
    misread.sort_by_key(String::len);
    assert!(
        misread.is_empty(),
        "{} are misread, such as {}",
        misread.len(),
        misread[..misread.len().min(8)].join("\n\n")
    );
    assert!(refused < rounds / 20, "{refused} of {rounds} were refused");
}

#[test]
fn a_damaged_table_is_read_or_refused_with_any_settings() {
    const MARKS: [&str; 20] =
        [",", ";", "\t", " ", "\n", "\"", "#", "%", ".", "-", "e", "0", ":", "/", "é", "\0", "(", "|", "x", "mean"];
    let (rounds, mut count) = (std::env::var("FUZZ_ROUNDS").map_or(4000, |rounds| rounds.parse().unwrap()), 0);
    for seed in 0..rounds {
        let random = &mut Pcg64Mcg::seed_from_u64(seed);
        let mut text = wrapped_table(random).0;
        for _ in 0..random.random_range(1..20) {
            let [start, length] = [text.len() + 1, 40].map(|end| random.random_range(0..end));
            let end = if random.random_bool(0.2) { start + length } else { start };
            text.replace_range(
                text.floor_char_boundary(start)..text.floor_char_boundary(end),
                MARKS.choose(random).unwrap(),
            );
        }
        let settings = TableSettings {
            lines: Vec::from_iter(
                random.random_bool(0.3).then(|| random.random_range(1..9)..=random.random_range(9..30)),
            ),
            header_line: random.random_bool(0.2).then(|| random.random_range(0..9)),
            drop_missing: random.random(),
            ..TableSettings::default()
        };
        count += u64::from(
            read(&text, "y = a*x", &settings, &["x", "y"]).inspect_err(|error| assert!(error.is_bad_input())).is_ok(),
        );
        if let Ok(table) = Table::from_bytes(text.into(), "d".into(), &settings, &Mentions::default()) {
            assert_eq!(table.outline(&settings).rows, table.layout.rows.len());
        }
    }
    assert!(count > rounds / 100, "only {count} were read");
}

fn in_seconds(cells: &[&str], settings: &TableSettings) -> Result<Vec<f64>> {
    let text: String = cells.iter().map(|cell| format!("{cell};1\n")).collect();
    let table = Table::from_bytes(format!("t;y\n{text}").into(), "d".into(), settings, &Mentions::new(["t y"], &[]))?;
    let data = table.numbers(&[Field::Times(0, TimeUnit::named("seconds").unwrap())], settings, false)?;
    Ok(data.columns[0].iter().map(|x| x.middle()).collect())
}

#[test]
fn dates_count_from_the_earliest_and_durations_from_zero() {
    let cases: [(&[&str], [f64; 2]); 9] = [
        (&["2024-03-01", "2024-02-28"], [172_800.0, 0.0]),
        (&["2023-12-31T23:59:59.5Z", "2024-01-01 01:00:00+01:00"], [0.0, 0.5]),
        (&["28.02.2023 12:00", "01.03.2023 12:30"], [0.0, 88_200.0]),
        (&["2/28/2023 12:00:00 AM", "2/28/2023 12:00:00 PM"], [0.0, 43_200.0]),
        (&["31-Dec-99", "Jan 1, 2000"], [0.0, 86_400.0]),
        (&["0:15:00", "26:00:00.25"], [900.0, 93_600.25]),
        (&["1 day, 0:00:01", "-1 days +23:00:00"], [86_401.0, -3600.0]),
        (&["PT1H30M", "P1DT0.5S"], [5400.0, 86_400.5]),
        (&["01:30.5", "9:00 pm"], [90.5, 75_600.0]),
    ];
    for (cells, seconds) in cases {
        assert_eq!(in_seconds(cells, &TableSettings::default()).unwrap(), seconds, "{cells:?}");
    }
}

#[test]
fn a_time_that_reads_in_two_ways_is_refused_until_an_option_settles_it() {
    use crate::problem::options::{Clock, DateOrder};
    let (dates, clock) = (["01/02/2024", "01/03/2024"], ["00:30", "01:00"]);
    let refusal = |cells: &[&str]| in_seconds(cells, &TableSettings::default()).unwrap_err().to_string();
    assert!(refusal(&dates).contains("--date-order") && refusal(&clock).contains("--clock"));
    assert!(
        refusal(&["2024-02-01", "2024-02-30"]).contains("d:3") && refusal(&["2024-02-01", "1:00:00"]).contains("d:3")
    );
    let settings = TableSettings {
        date_order: Some(DateOrder::DayMonthYear),
        clock: Some(Clock::MinutesSeconds),
        ..Default::default()
    };
    assert_eq!(in_seconds(&dates, &settings).unwrap(), [0.0, 29.0 * 86_400.0]);
    assert_eq!(in_seconds(&clock, &settings).unwrap(), [30.0, 60.0]);
}

#[test]
fn any_text_is_a_time_or_none() {
    let pieces = [
        "1",
        "12",
        "2024",
        "99999999999",
        ":",
        "-",
        "/",
        ".",
        ",",
        " ",
        "T",
        "Z",
        "+",
        "P",
        "S",
        "mar",
        "pm",
        "days",
        "é",
    ];
    let random = &mut Pcg64Mcg::seed_from_u64(0);
    let mut text = || (0..random.random_range(1..9)).map(|_| *pieces.choose(random).unwrap()).collect::<String>();
    assert!((0..200_000).filter(|_| time::parse(&text()).is_some()).count() > 10);
}
