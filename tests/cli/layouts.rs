//! What is left out of a file or assumed of it is said, and what is in doubt is refused.

use super::*;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

const FIT: &str = "fit d --model 'y = a*x + b' --param a=-1e4..1e4 --param b=-1e4..1e4";
const ROWS: &str = "1,2\n2,4\n3,6\n4,8\n";

fn file(text: &str) -> Folder {
    Folder::with(&[("d", text.as_bytes())])
}

/// Checks the slope and the count of rows, and returns the warnings.
fn fits(folder: &Folder, line: &str, slope: f64, rows: usize) -> String {
    let answer = folder.proved(line);
    assert!(is_close(&answer["best"]["a"], slope, 1e-9), "{answer}");
    assert_eq!(answer["goodness"]["degrees_of_freedom"], rows - 2);
    answer["warnings"].to_string()
}

#[test]
fn what_follows_the_first_row_is_left_out_with_its_lines() {
    let cases = [
        (format!("x,y\n{ROWS}end of scan\nGain,3\n"), "lines 6..7 are taken to be a footer"),
        (format!("x,y\n{ROWS}Mean,5\n"), "d:6: this row is taken to be totals or means"),
        (format!("x,y\n{ROWS}\npeak,height\n1,9\n2,9\n3,9\n"), "lines 8..10 are taken to be another table"),
        (format!("x,y\n#0,9\n{ROWS}"), "d:2: this row is taken to be a comment"),
        ("id,x,y\ns1,1,2\ns2,2,4\n#s9,9,9\ns3,3,6\ns4,4,8\n".into(), "d:4: this row is taken to be a comment"),
        ("id,x,y\nN,1,2\nO,2,4\nSum,3,6\nn,2,2\nP,3,6\nSD,4,8\n".into(), "lines 4..5 are taken to be totals"),
        (format!("time,signal\n{ROWS}"), "names the columns `time`, `signal`, but column 1 is taken as `x`"),
        ("# x y\n1 2\n2 4\n# x y\n3 6\n4 8\n".into(), "the tables in lines 2..3, 5..6 are taken as one"),
    ];
    for (text, warning) in cases {
        let warnings = fits(&file(&text), FIT, 2.0, 4);
        assert!(warnings.contains(warning) && warnings.contains("--lines"), "{text}: {warnings}");
    }
}

#[test]
fn a_damaged_row_is_no_title_or_footer() {
    for (text, line) in
        [("x,y\n<1,1\n{}", "d:2"), ("x,y\n{}5,OVER\n", "d:6"), ("x,y\n{}5,\n", "d:6"), ("x,y\n{}5,1,0\n6,12\n", "d:6")]
    {
        file(&text.replace("{}", ROWS)).run(FIT).refuses(&[line]);
    }
}

#[test]
fn several_tables_are_listed_and_lines_choose_among_them() {
    let folder = file(&format!("Scan 1\nx,y\n{ROWS}\nScan 2\nx,y\n1,3\n2,6\n3,9\n"));
    folder.run(FIT).refuses(&["2 tables", "3..6, 10..12", "--lines 3..6"]);
    for (lines, slope, rows) in
        [("3..6", 2.0, 4), ("2..6", 2.0, 4), ("4..6", 2.0, 3), ("9..", 3.0, 3), ("3,5..6", 2.0, 3)]
    {
        fits(&folder, &format!("{FIT} --lines {lines}"), slope, rows);
    }
    assert_eq!(folder.proved(&format!("{FIT} --lines 3..12"))["goodness"]["degrees_of_freedom"], 5);
    file("# x y\n1 2\n2 4\n# y x\n6 3\n8 4\n").run(FIT).refuses(&["different headers", "d:4"]);
}

#[test]
fn columns_are_named_from_the_left() {
    fits(&file(ROWS), &format!("{FIT} --columns y,x"), 0.5, 4);
    let folder = file("t,x,y\n0,1,2\n1,2,4\n5,3,6\n");
    fits(&folder, &format!("{FIT} --columns ,x,y"), 2.0, 3);
    folder.run(&format!("{FIT} --columns x,y")).refuses(&["has `x` as column 2", "from the left"]);
    file("y x\n1 2 3\n2 4 6\n3 6 9\n").run(FIT).refuses(&["2 cells", "--columns"]);
}

#[test]
fn thousands() {
    fits(&file("x\ty\n1\t900\n2\t1 800\n3\t2\u{202f}700\n"), FIT, 900.0, 3);
    for text in ["x;y\n1;1.400\n2;2.800\n3;4.200\n", "x y\n0 0\n0,5 700\n1 1.400\n"] {
        file(text).run(FIT).refuses(&["`1.400`", "--decimal"]);
        fits(&file(text), &format!("{FIT} --decimal comma"), 1400.0, 3);
    }
    fits(&file("x,y\n1,1.400\n2,2.800\n3,4.200\n"), FIT, 1.4, 3);
}

#[test]
fn names_with_spaces_over_aligned_columns() {
    let folder = file(
        "Dose given Wait time Peak area\n         1         7         2\n         2         5         4\n         3         9         6\n",
    );
    fits(&folder, &FIT.replace("y = a*x", "`Peak area` = a*`Dose given`"), 2.0, 3);
}

#[test]
fn rows_and_times_in_formulas() {
    fits(&file("y\n2\nNA\n6\n8\n"), &(FIT.replace("a*x", "a*row") + " --drop-missing"), 2.0, 3);
    fits(&file("row,y\n2,2\n4,4\n6,6\n"), &FIT.replace("a*x", "a*row"), 1.0, 3);
    let folder = file("x,y\n2024-02-28,1\n2024-02-29,3\n2024-03-01 12:00,6\n");
    fits(&folder, &FIT.replace("a*x", "a*days(x)"), 2.0, 3);
    folder.run(FIT).refuses(&["d:2", "days()"]);
    folder.run(&FIT.replace("a*x", "a*days(y)")).refuses(&["d:2", "not a date"]);
}

#[test]
fn a_sheet_with_dates_notes_and_a_second_table() {
    let (mut workbook, format) = (Workbook::new(), Format::new().set_num_format("yyyy-mm-dd hh:mm"));
    workbook.add_worksheet().write(0, 0, "Read me first").unwrap();
    let sheet =
        workbook.add_worksheet().write(0, 1, "Growth").unwrap().write_row(2, 1, ["t", "y", "", "x", "y"]).unwrap();
    for row in 0..4 {
        let time = ExcelDateTime::from_ymd(2024, 3, 1).unwrap().and_hms(row, 20, 0).unwrap();
        sheet.write_datetime_with_format(3 + u32::from(row), 1, time, &format).unwrap();
        sheet.write(3 + u32::from(row), 2, 2 * row).unwrap().write_row(3 + u32::from(row), 4, [row, 5 * row]).unwrap();
    }
    sheet.write(1_000_000, 16_000, "far note").unwrap();
    let folder = Folder::with(&[("d", &workbook.save_to_buffer().unwrap())]);
    folder.run(FIT).refuses(&["`y` could be column 2"]);
    fits(&folder, &format!("{FIT} --cells E3:F7"), 5.0, 4);
    fits(&folder, &(FIT.replace("a*x", "a*hours(t)") + " --cells B:C"), 2.0, 4);
}

#[test]
fn the_table_command_shows_what_is_read() {
    let folder = file("Run 7\nt;y\ns;mV\n1;1 200,5\n2;NA\nend\n");
    let run = folder.run("table d");
    for part in ["2 rows of 2 columns, in lines 4..5", "1200.5", "Left out as units: line 3.", "a footer: line 6."] {
        assert!(run.out.contains(part), "{part}: {}", run.out);
    }
    let shown = folder.run("table d --json").json();
    assert_eq!((&shown["header_line"], &shown["columns"][1]["missing"]), (&2.into(), &1.into()));
}

#[test]
fn values_with_spaces_in_a_table_of_spaces() {
    let times = "y x\n2 11:00:00 AM\n4 12:00:00 PM\n6 1:00:00 PM\n";
    fits(&file(times), &FIT.replace("a*x", "a*hours(x)"), 2.0, 3);
    let dates = "2024-03-01 23:00 2\n2024-03-02 00:00 4\n2024-03-02 01:00 6\n";
    fits(&file(&format!("x y\n{dates}")), &FIT.replace("a*x", "a*hours(x)"), 2.0, 3);
    fits(&file(&format!("day time y\n{dates}")), &FIT.replace("a*x", "a*row"), 2.0, 3);
    fits(&file("u,x,y\n10 % EtOH,1,2\n20 % EtOH,2,4\n30 % EtOH,3,6\n"), FIT, 2.0, 3);
    file("x y\n1 900 mV\n2 950 mV\n3 1.0 V\n").run(FIT).refuses(&["2 cells"]);
    file("y: 2 x: 1\ny: 4 x: 2\ny: 6 x: 3\n").run(FIT).refuses(&["in each row"]);
}

#[test]
fn row_does_not_skip_a_blank_line_silently() {
    let (folder, fit) = (file("y\n2\n4\n\"\"\n8\n10\n"), FIT.replace("a*x", "a*row"));
    folder.run(&fit).refuses(&["blank line", "d:5"]);
    fits(&folder, &format!("{fit} --drop-missing"), 2.0, 4);
}
