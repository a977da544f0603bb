//! Each way of saving a table gives the answer of the clean file.

use super::*;
use rand::{RngExt, SeedableRng};
use std::io::Write;

const CLEAN: &str = "x,y\n0.5,-1.25\n1.5,0.002\n2.5,1.75\n3.5,2.5\n";
const FIT: &str = "fit d --model 'y = a*x + b' --param a=-9..9 --param b=-9..9";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn same_as_clean(bytes: &[u8], options: &str) -> Value {
    let clean = Folder::with(&[("d", CLEAN.as_bytes())]).proved(FIT);
    let answer = Folder::with(&[("d", bytes)]).proved(&format!("{FIT} {options}"));
    assert_eq!((&answer["best"], &answer["objective"]), (&clean["best"], &clean["objective"]));
    answer
}

macro_rules! forms {
    ($($name:ident: $bytes:expr;)*) => {
        $(#[test]
        fn $name() {
            same_as_clean($bytes.as_ref(), "");
        })*
    };
}

forms! {
    semicolons: CLEAN.replace(',', ";");
    tabs: CLEAN.replace(',', "\t");
    spaces: CLEAN.replace(',', "   ").replace('\n', "\n  ");
    decimal_commas: CLEAN.replace(',', ";").replace('.', ",");
    quoted_decimal_commas: format!("\"{}\"\n", CLEAN.trim().replace(',', "\";\"").replace(['.', ';'], ",").replace('\n', "\"\n\""));
    byte_order_mark: format!("\u{feff}{CLEAN}");
    utf_16_little_endian: utf16(CLEAN, u16::to_le_bytes);
    utf_16_big_endian: utf16(CLEAN, u16::to_be_bytes);
    windows_1252: [b"Messung bei 20 \xb0C\n", CLEAN.as_bytes()].concat();
    crlf: CLEAN.replace('\n', "\r\n");
    title_and_comments: format!("Run 7, channel 2\n\n# gain 10\n{CLEAN}");
    header_behind_a_hash: format!("# {}", CLEAN.replace(',', " "));
    empty_rows: CLEAN.replace('\n', "\n\n,\n");
    trailing_separators: CLEAN.replace('\n', ",,\n");
    fortran_exponents: CLEAN.replace("0.002", "2D-3");
    unicode_minus: CLEAN.replace('-', "−");
    unused_text_column: CLEAN.replace('\n', ",\"a, b\"\n");
    no_header: CLEAN.replace("x,y\n", "");
    names_with_units: CLEAN.replace("x,y", "x (s),y [mV]");
    remarks_after_rows: CLEAN.replace("1.75", "1.75 # lamp, again");
    markdown: format!("```\n| {}```\n", CLEAN.replace(',', " | ").replace('\n', " |\n| ").replacen("|\n", "|\n|---|---|\n", 1).trim_end_matches("| "));
    nul_and_end_of_file_mark: format!("probe\0\0\n{CLEAN}\x1a");
    settings_longer_than_the_table: format!("{}{CLEAN}", "gain,2.5\n".repeat(9));
    names_one_to_a_line: "# Column 1: y\n# Column 2: x\n-1.25 0.5\n0.002 1.5\n1.75 2.5\n2.5 3.5\n";
    comment_with_another_delimiter: "% y;x\n-1.25 0.5\n0.002 1.5\n1.75 2.5\n2.5 3.5\n";
    row_names: "\"y\"\t\"x\"\n\"1\"\t-1.25\t0.5\n\"2\"\t0.002\t1.5\n\"3\"\t1.75\t2.5\n\"4\"\t2.5\t3.5\n";
    labels_with_a_hash: "well,x,y\n#7,0.5,-1.25\nblank,1.5,0.002\n#9,2.5,1.75\n12,3.5,2.5\n";
    percentages: "x;y\n0,5;-125%\n1,5;0,2 %\n2,5;175%\n3,5;250%\n";
    gzip: gzipped(CLEAN.as_bytes());
    other_letter_case: CLEAN.to_uppercase();
}

#[test]
fn a_row_of_units_is_left_out_with_a_warning() {
    assert!(
        same_as_clean(CLEAN.replace("y\n", "y\ns,mV\n").as_bytes(), "")["warnings"][0]
            .as_str()
            .unwrap()
            .contains("d:2: this row is taken to be units")
    );
}

#[test]
fn columns_without_a_header_are_numbered() {
    let answer = Folder::with(&[("d", b"9 1 2\n9 2 4\n")]).proved("fit d --model 'c3 = a*c2' --param a=0..9");
    assert!(holds(&answer, &[("a", 2.0)]));
}

#[test]
fn standard_input() {
    let folder = Folder::with(&[("d", CLEAN.as_bytes())]);
    let input = std::fs::File::open(folder.0.path().join("d")).unwrap();
    let run =
        Run::from(folder.command(&format!("{} --json", FIT.replace(" d ", " - "))).stdin(input).output().unwrap());
    assert_eq!(run.json()["best"], folder.proved(FIT)["best"]);
}

#[test]
fn xlsx_with_a_choice_of_sheet() {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write_row(0, 0, ["x", "y"]).unwrap().write_row(1, 0, [1, 1]).unwrap();
    let sheet = workbook.add_worksheet().set_name("Run 2").unwrap().write_row(0, 0, ["x", "y"]).unwrap();
    sheet
        .write_row_matrix(
            1,
            0,
            CLEAN.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse::<f64>().unwrap())),
        )
        .unwrap();
    let bytes = workbook.save_to_buffer().unwrap();
    same_as_clean(&bytes, "--sheet 'Run 2'");
    same_as_clean(&bytes, "--sheet 2");
    Folder::with(&[("d", &bytes)]).run(FIT).refuses(&["2 sheets", "--sheet"]);
}

#[test]
fn ods() {
    let cell = |text: &str| match text.parse::<f64>() {
        Ok(_) => format!("<table:table-cell office:value-type=\"float\" office:value=\"{text}\"/>"),
        Err(_) => format!("<table:table-cell office:value-type=\"string\"><text:p>{text}</text:p></table:table-cell>"),
    };
    let rows: String = CLEAN
        .lines()
        .map(|line| format!("<table:table-row>{}</table:table-row>", line.split(',').map(cell).collect::<String>()))
        .collect();
    same_as_clean(&ods_of(&rows), "");
    let repeated = cell("1").replace("/>", " table:number-columns-repeated=\"90\"/>");
    let huge = format!("{rows}<table:table-row table:number-rows-repeated=\"1000000\">{repeated}</table:table-row>");
    Folder::with(&[("d", &ods_of(&huge))]).run(FIT).refuses(&["unpacks to more than"]);
}

fn ods_of(rows: &str) -> Vec<u8> {
    let content = format!(
        "<office:document-content><table:table table:name=\"S\">{rows}</table:table></office:document-content>"
    );
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in [
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest/>"),
        ("content.xml", &content),
    ] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn an_ambiguous_number_names_the_option_that_settles_it() {
    let folder = Folder::with(&[("d", b"x;y\n1;1,234\n2;2,468\n")]);
    let fit = "fit d --model 'y = a*x' --param a=0..2000";
    folder.run(fit).refuses(&["`1,234`", "d:2", "--decimal"]);
    assert!(holds(&folder.proved(&format!("{fit} --decimal comma")), &[("a", 1.234)]));
    assert!(holds(&folder.proved(&format!("{fit} --decimal point")), &[("a", 1234.0)]));
}

#[test]
fn a_missing_value_is_an_error_unless_it_may_be_dropped() {
    let table = CLEAN.replace("2.5,1.75", "2,\n2.2,NaN\n2.5,1.75");
    Folder::with(&[("d", table.as_bytes())]).run(FIT).refuses(&["missing value", "d:4", "--drop-missing"]);
    assert!(
        same_as_clean(table.as_bytes(), "--drop-missing")["warnings"][0].as_str().unwrap().starts_with("2 of 6 rows")
    );
}

#[test]
fn problem_files_in_any_encoding() {
    let text = "[parameters]\r\n\"α\" = [-9, 9]\r\n[fit]\r\nmodel = \"y = α*x\"\r\ndata = \"d\"\r\n";
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16(text, u16::to_le_bytes)] {
        assert!(holds(
            &Folder::with(&[("d", b"x,y\n1,2\n2,4\n"), ("p.toml", &bytes)]).proved("solve p.toml"),
            &[("α", 2.0)]
        ));
    }
}

/// `FUZZ_ROUNDS` makes it longer.
#[test]
fn damaged_files_are_read_or_refused() {
    let (folder, mut random) = (Folder::with(&[("good", CLEAN.as_bytes())]), rand_pcg::Pcg64Mcg::seed_from_u64(0));
    let toml = "[constants]\nk = 2\n[parameters]\n\"a[1..k]\" = { range = [0, \"pi\"], start = 1 }\n[fit]\nmodel = ['y = a[1]*x']\ndata = 'good'\n[options]\nseed = 1\n";
    let seeds =
        [CLEAN.into(), utf16(CLEAN, u16::to_le_bytes), "title\n# x;y\ns;m\n1,5;\"2\"\n\n2;3\n".into(), toml.into()];
    let (path, options, mut read) = (folder.0.path().join("d"), boxbound::Options::default(), 0);
    for round in 0..std::env::var("FUZZ_ROUNDS").map_or(8000, |rounds| rounds.parse().unwrap()) {
        let mut bytes = seeds[round % 4].clone();
        for _ in 0..random.random_range(1..6) {
            let (at, marks) = (random.random_range(0..bytes.len()), b",;\t \n\r\"'#.-eD09\0\xff\xc3[]=");
            drop(bytes.splice(
                at..at + random.random_range(0..2),
                (0..random.random_range(0..3)).map(|_| marks[random.random_range(0..marks.len())]).collect::<Vec<_>>(),
            ));
        }
        std::fs::write(&path, &bytes).unwrap();
        let problem = if round % 4 == 3 {
            boxbound::Problem::from_file(&path, &options)
        } else {
            boxbound::Problem::fit(&path, &["y = a*x"], &["a=0..1"], None, &options)
        };
        read += usize::from(problem.inspect_err(|error| assert!(error.is_bad_input())).is_ok());
    }
    assert!(read > 500);
}
