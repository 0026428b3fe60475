//! Files as people save them, and files that are something else.

use crate::support::{Sandbox, decay, model};

fn declared(encoding: &str, text: &str) -> String {
    format!("<?xml version='1.0' encoding='{encoding}'?>\n{text}")
}

fn utf_16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn saved_forms(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{}", declared("UTF-16", text));
    vec![
        ("UTF-8 with a mark", format!("\u{feff}{}", declared("UTF-8", text)).into()),
        ("UTF-16 LE", utf_16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf_16(&marked, u16::to_be_bytes)),
        ("UTF-16 without a mark", utf_16(&declared("UTF-8", text), u16::to_le_bytes)),
        ("UTF-8 declared as UTF-16", declared("UTF-16", text).into()),
        ("UTF-8 declared as Latin-1", declared("ISO-8859-1", text).into()),
        ("Latin-1", latin_1(&declared("ISO-8859-1", text))),
        ("Windows-1252 declared as UTF-8", latin_1(&declared("UTF-8", &text.replace("10", "\u{93}10\u{94}")))),
        ("an unknown encoding name", declared("ANSI", text).into()),
        ("CR LF", declared("UTF-8", text).replace('\n', "\r\n").into()),
        ("CR", declared("UTF-8", text).replace('\n', "\r").into()),
        ("padded tokens", declared("UTF-8", text).replace("<ci>", "<ci>\t ").replace("</cn>", " </cn>").into()),
        (
            "comments in tokens",
            declared("UTF-8", text).replace("<ci>", "<ci><!-- a -->").replace("0.2", "0.<!---->2").into(),
        ),
        (
            "CDATA and references",
            declared("UTF-8", text).replace(">t<", "><![CDATA[t]]><").replace("-0", "&#45;0").into(),
        ),
        ("another prefix", declared("UTF-8", text).replace("cellml:", "c:").replace(":cellml", ":c").into()),
    ]
}

#[test]
fn every_saved_form_gives_the_same_results() {
    for version in ["1.0", "1.1", "2.0"] {
        let clean = Sandbox::with(decay(version)).run().stdout;
        assert_eq!(clean.lines().count(), 6);
        for (name, bytes) in saved_forms(&decay(version)) {
            let folder = Sandbox::with(bytes);
            assert_eq!(folder.run().stdout, clean, "{name}");
            assert_eq!(folder.cellmlc(&["check", "m.cellml"]).stdout, "m.cellml: valid\n", "{name}");
        }
    }
}

#[test]
fn every_saved_form_gives_the_same_fault() {
    let faulty = decay("1.1").replace("initial_value='3'", "initial_value='3µ'");
    let expected = Sandbox::with(declared("UTF-8", &faulty)).check().diagnostics();
    assert_eq!(expected[0]["line"], 6);
    for (name, bytes) in saved_forms(&faulty) {
        assert_eq!(Sandbox::with(bytes).check().diagnostics(), expected, "{name}");
    }
}

#[test]
fn run_passes_over_what_check_must_report() {
    let text = decay("2.0");
    let clean = Sandbox::with(&text).run().stdout;
    for (saved, code) in [
        (format!("\n\n{}", declared("UTF-8", &text)), "xml-syntax"),
        (format!("<!DOCTYPE model [<!ENTITY rate '-0.25'>]>{}", text.replace("-0.25", "&rate;")), "unexpected-element"),
        (text.replace("name='x'", "name=' x '"), "invalid-value"),
    ] {
        let folder = Sandbox::with(saved);
        assert_eq!(folder.run().stdout, clean, "{code}");
        assert_eq!(folder.check().diagnostics()[0]["code"], code);
    }
}

#[test]
fn paths_may_have_spaces_other_scripts_and_any_extension() {
    let folder = Sandbox::new();
    folder.write("мои модели/части 2/細胞.XML", decay("1.1"));
    let import = "<import xlink:href='части%202/細胞.XML'><component name='d' component_ref='c'/></import>";
    folder.write("мои модели/top", model("1.1", import));
    assert_eq!(folder.cellmlc(&["check", "мои модели/top"]).stdout, "мои модели/top: valid\n");
}

#[test]
fn other_files_are_named() {
    let cases: [(&[u8], &str); 9] = [
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (b"PK\x03\x04\x14\0\0\0", "zip archive"),
        (b"\x1f\x8b\x08\0", "gzip"),
        (b"<!DOCTYPE html>\n<html><body><br></body></html>", "web page"),
        (b"<!-- saved from url=(0014)about:internet -->\n<html><meta charset=utf-8></html>", "web page"),
        (b"<?xml version='1.0'?><sbml xmlns='http://www.sbml.org/sbml/level3/version2/core'/>", "SBML"),
        (b"<model xmlns='http://www.cellml.org/cellml/3.0#' name='m'/>", "no version of CellML"),
        (b"time,V\n0,-80\n", "not XML"),
    ];
    for (bytes, words) in cases {
        Sandbox::with(bytes).assert_refused("not-cellml", words);
    }
    Sandbox::with(b"<sedML xmlns='http://sed-ml.org/'/>").assert_refused("missing-element", "SED-ML");
}

#[test]
fn a_truncated_file_is_refused() {
    let text = decay("1.1");
    Sandbox::with(&text[..text.find("</component>").unwrap()]).assert_refused("xml-syntax", "not well-formed");
}

#[test]
fn a_control_character_is_named() {
    for control in ["\0", "\u{1b}"] {
        Sandbox::with(decay("1.1").replace("10", control)).assert_refused("xml-syntax", "control character");
    }
}

#[test]
fn external_entities_are_never_read() {
    let text = decay("1.1").replace("-0.25", "&rate;");
    for (doctype, words) in [
        ("[<!ENTITY rate SYSTEM 'rate.txt'>]", "external entity"),
        ("[<!ENTITY % all SYSTEM 'all.dtd'> %all;]", "external entity"),
        ("[<!ENTITY inner SYSTEM 'rate.txt'><!ENTITY rate '&inner;'>]", "external entity"),
        ("SYSTEM 'all.dtd'", "'rate' not defined"),
    ] {
        // Were either file read, the model would be valid.
        let folder = Sandbox::with(format!("<!DOCTYPE model {doctype}>{text}"));
        folder.write("rate.txt", "-0.25");
        folder.write("all.dtd", "<!ENTITY rate '-0.25'>");
        folder.assert_refused("xml-syntax", words);
    }
}

#[test]
fn a_dtd_that_is_not_needed_is_not_missed() {
    let folder = Sandbox::with(format!("<!DOCTYPE model SYSTEM 'cellml_1_1.dtd'>{}", decay("1.1")));
    assert_eq!(folder.cellmlc(&["check", "m.cellml"]).stdout, "m.cellml: valid\n");
}
