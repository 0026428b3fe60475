use crate::support::{check_files, model};
use cellmlc_compiler::diagnostic::{Code, FileId, Severity, render, to_json};
use cellmlc_compiler::limits;

/// The diagnostics as text, without the temporary folder's name.
fn rendered(files: &[(&str, String)]) -> String {
    let (found, sources) = check_files(files);
    let folder = format!("{}{}", sources[FileId::TOP].path.parent().unwrap().display(), std::path::MAIN_SEPARATOR);
    found.iter().map(|fault| render(fault, &sources, false).replace(&folder, "") + "\n").collect()
}

#[test]
fn a_message_has_its_place_chain_rule_and_hint() {
    let importing = |name: &str| model("1.1", &format!("<import xlink:href='{name}'/>"));
    let faulty = model("1.1", "<component name='c'>\n  <variable name='V'\n    units='vlot'/>\n</component>");
    let text =
        rendered(&[("a.cellml", importing("b.cellml")), ("b.cellml", importing("c.cellml")), ("c.cellml", faulty)]);
    let expected = "\
error[unknown-units]: the units `vlot` are not defined
 --> c.cellml:4:5
  |
4 |     units='vlot'/>
  |     ^^^^^^^^^^^^
  |
  = note: imported at b.cellml:2
  = note: imported at a.cellml:2
  = note: rule 3.4.3.3 of CellML 1.1
  = help: did you mean `volt`?
";
    assert_eq!(text, expected);
}

#[test]
fn one_long_line_is_trimmed() {
    let filler: String = (0..2000).map(|index| format!("<component name='c{index}'/>")).collect();
    let text = rendered(&[("a.cellml", model("2.0", &format!("{filler}<oops/><!--{filler}-->")))]);
    assert!(text.contains("<oops/>") && text.contains(&format!("a.cellml:2:{}", filler.len() + 1)), "{text}");
    assert!(text.len() < 600, "{text}");
}

#[test]
fn lines_are_right_past_65535() {
    let (found, sources) = check_files(&[("a.cellml", model("2.0", &format!("{}<oops/>", "\n".repeat(70_000))))]);
    assert_eq!(to_json(&found[0], &sources)["line"], 70_002);
}

#[test]
fn a_model_cannot_steer_the_terminal() {
    let text = rendered(&[("a.cellml", model("2.0", "<component name='a&#x9b;2J&#13;b'/>"))]);
    assert!(text.contains("invalid-identifier") && !text.contains(['\u{9b}', '\r']), "{text:?}");
}

#[test]
fn all_faults_come_in_the_order_of_the_text() {
    let body = "<component name='c'><variable name='x' units='nope'/><math><ci>y</ci></math></component>
        <units name='u'/><component name='c'/>";
    let (found, _) = check_files(&[("a.cellml", model("1.1", body))]);
    let codes: Vec<_> = found.iter().map(|fault| fault.code).collect();
    assert_eq!(codes, [Code::UnknownUnits, Code::UnknownVariable, Code::InvalidUnits, Code::DuplicateName]);
}

#[test]
fn a_misspelt_declaration_does_not_cascade() {
    let body = "<component name='c'><varaible name='x' units='volt'/><math><ci>x</ci><ci>x</ci></math></component>";
    let (found, _) = check_files(&[("a.cellml", model("1.1", body))]);
    assert_eq!(found.iter().map(|fault| fault.hint.as_deref()).collect::<Vec<_>>(), [Some("did you mean `variable`?")]);
}

#[test]
fn a_missing_definition_is_one_fault() {
    let variables: String = (0..20).map(|index| format!("<variable name='v{index}' units='mV'/>")).collect();
    let (found, _) =
        check_files(&[("a.cellml", model("2.0", &format!("<component name='c'>{variables}</component>")))]);
    assert_eq!((found.len(), found[0].related.len()), (1, 3));
}

#[test]
fn a_flood_of_warnings_hides_no_error() {
    let mismatches = "<apply><eq/><ci>x</ci><pi/></apply>".repeat(limits::DIAGNOSTICS + 5);
    let body = format!(
        "<component name='a'><variable name='x' units='volt'/><math>{mismatches}</math></component>
        <component name='b'><math><ci>x</ci></math></component>"
    );
    let (found, _) = check_files(&[("a.cellml", model("2.0", &body))]);
    assert_eq!(found.len(), limits::DIAGNOSTICS + 2);
    assert_eq!(found.iter().filter(|fault| fault.severity == Severity::Error).count(), 1);
    assert_eq!(found.last().unwrap().message, "0 more errors and 5 more warnings are not listed");
}

#[test]
fn the_manual_lists_exactly_the_codes() {
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/diagnostics.md")).unwrap();
    let mut listed: Vec<_> =
        manual.lines().filter_map(|line| Some(line.strip_prefix("| `")?.split_once('`')?.0)).collect();
    let mut codes: Vec<_> = Code::ALL.iter().map(|code| code.as_str()).collect();
    listed.sort_unstable();
    codes.sort_unstable();
    assert_eq!(listed, codes);
}
