//! The docs say what the product does.

use crate::support::*;

#[test]
fn every_command_shown_with_its_output_prints_that() {
    let work = Work::new();
    std::os::unix::fs::symlink(format!("{ROOT}/fixtures"), work.path("fixtures")).unwrap();
    let mut checked = 0;
    for page in ["README.md", "docs/investigations.md", "docs/billing.md"] {
        let text = std::fs::read_to_string(format!("{ROOT}/{page}")).unwrap();
        for block in text.split("```console\n$ s3ledger ").skip(1) {
            let (command, rest) = block.split_once('\n').unwrap();
            assert_eq!(work.ok(command).stdout, rest.split("```").next().unwrap(), "{page}: {command}");
            checked += 1;
        }
    }
    assert!(checked >= 6);
}

#[test]
fn the_page_on_sql_names_every_column_and_function() {
    let (work, page) = (Work::new(), std::fs::read_to_string(format!("{ROOT}/docs/sql.md")).unwrap());
    for (call, heading) in [
        ("usage --help", "Columns, for --by and --where:\n"),
        ("query --help", "Functions beside polars' own:\n"),
    ] {
        let help = work.ok(call).stdout;
        for entry in help.split_once(heading).unwrap().1.lines().take_while(|line| !line.is_empty()) {
            let name = entry.trim().split([' ', '(']).next().unwrap();
            assert!(page.contains(&format!("`{name}")), "{name}");
        }
    }
}

#[test]
fn every_command_has_an_example_a_completion_and_a_place_in_the_manual() {
    let work = Work::new();
    let (help, manual, completions) =
        (work.ok("--help").stdout, work.ok("man").stdout, work.ok("completions bash").stdout);
    let listed = help.split_once("Commands:\n").unwrap().1.lines().take_while(|line| !line.is_empty());
    for command in
        listed.filter_map(|line| line.split_whitespace().next()).filter(|command| *command != "help")
    {
        work.ok(&format!("{command} --help")).prints(&format!("Example:\n  s3ledger {command}"));
        assert!(
            manual.contains(&format!("S3LEDGER {}", command.to_uppercase())) && completions.contains(command),
            "{command}"
        );
    }
}
