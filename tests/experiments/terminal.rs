use crate::common::{EXECUTABLE, Outcome};
use crate::support::{Lab, Results};

/// What a terminal shows. `script`, of util-linux, provides one.
fn shown(flags: &str) -> String {
    let lab = Lab::new(("x:volt=0 y=1", "x' = y; y' = -x"));
    let line = format!("'{EXECUTABLE}' run m.cellml --t-end 5 --rtol 1e-10 {flags}");
    Outcome::of(crate::common::Folder::command(&lab, "script", "-qec").args([&line, "/dev/null"])).done().to_owned()
}

#[test]
fn a_terminal_gets_a_plot_and_a_summary() {
    let text = shown("--intervals 1");
    let row = text.lines().rfind(|line| line.contains("c.x")).unwrap();
    assert_eq!(row.split_whitespace().collect::<Vec<_>>(), ["c.x", "volt", "0", "-0.958924", "-1", "1"]);
    assert!(text.contains(|symbol| ('\u{2801}'..='\u{28ff}').contains(&symbol)) && text.lines().count() < 25, "{text}");
}

#[test]
fn rows_can_be_forced_or_sent_to_a_file() {
    assert_eq!(shown("--format csv").lines().filter(|line| line.matches(',').count() == 2).count(), 1002);
    assert!(!shown("-o rows.csv").contains("c.x"));
}
