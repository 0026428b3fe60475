//! Entities and prefixes that a file uses without declaring them. Versions of libxml2 differ in how they report these.

use crate::support::{Sandbox, decay};
use cellmlc_compiler::limits;

const DOCTYPE: &str = "<!DOCTYPE model SYSTEM 'cellml_1_1.dtd'>";
/// More than the errors that libxml2 2.12 and later report for one file.
const MANY: usize = 150;

fn before_component(text: &str, addition: &str) -> String {
    text.replace("<component", &format!("{addition}<component"))
}

fn documented(text: &str, content: &str) -> String {
    let start = "<documentation xmlns='http://cellml.org/tmp-documentation'";
    before_component(text, &format!("{start}{content}</documentation>"))
}

#[test]
fn an_entity_of_the_dtd_may_stand_in_documentation() {
    let plain = Sandbox::with(decay("1.1")).run();
    for content in [">10&nbsp;mV&nbsp;", " title='10&nbsp;mV'>", "><para><b role='&nbsp;'>&nbsp;</b></para>"] {
        let text = documented(&decay("1.1"), content);
        let folder = Sandbox::with(format!("{DOCTYPE}{text}"));
        assert_eq!(folder.run().stdout, plain.stdout);
        let checked = folder.check();
        assert_eq!(checked.status, Some(0));
        let [warning] = &checked.diagnostics()[..] else { panic!("{}", checked.stdout) };
        assert!(warning["message"].as_str().unwrap().contains("`&nbsp;`"), "{warning}");

        // Here nothing could define it.
        Sandbox::with(&text).assert_refused("xml-syntax", "'nbsp' not defined");
        Sandbox::with(format!("<?xml version='1.0' standalone='yes'?>{DOCTYPE}{text}"))
            .assert_refused("xml-syntax", "'nbsp' not defined");
    }
}

#[test]
fn an_undeclared_entity_is_never_dropped_from_the_model() {
    let uses = [
        ("-0.25", "-0.&digit;25"),
        ("initial_value='3'", "initial_value='3&digit;'"),
        ("</math>", "&digit;</math>"),
        ("<math xmlns='", "<math xmlns='&digit;"),
        ("-0.25", "-0.&inner;25"),
        ("initial_value='3'", "initial_value='3&inner;'"),
    ];
    let doctype = DOCTYPE.replace('>', " [<!ENTITY inner '&digit;'>]>");
    let noise = format!(">{}", "<para a:b='&nbsp;'/>".repeat(MANY));
    for (old, new) in uses {
        let text = decay("1.1").replace(old, new);
        for text in [&text, &documented(&text, &noise)] {
            Sandbox::with(format!("{doctype}{text}")).assert_refused("xml-syntax", "'digit' not defined");
        }
    }
    let with_default = DOCTYPE.replace('>', " [<!ATTLIST variable initial_value CDATA '3&digit;'>]>");
    Sandbox::with(with_default + &decay("1.1")).assert_refused("xml-syntax", "'digit' not defined");
}

#[test]
fn a_fault_of_namespaces_is_found_after_many_others() {
    let faults =
        [("<late:para/>", "prefix late"), ("<para xmlns:p='urn:a' xmlns:q='urn:a' p:n='1' q:n='2'/>", "twice")];
    for (fault, words) in faults {
        let content = format!(">{}{fault}", "<para early:role=''/>".repeat(MANY));
        let checked = Sandbox::with(documented(&decay("1.1"), &content)).check();
        assert_eq!(checked.diagnostics().len(), 2, "{}", checked.stdout);
        assert!(checked.stdout.contains("prefix early") && checked.stdout.contains(words), "{}", checked.stdout);
    }
}

#[test]
fn namespace_declarations_count_while_they_are_in_force() {
    // `model` and `documentation` have four of their own.
    let para = |count: usize| {
        let declarations: String = (0..count).map(|index| format!(" xmlns:p{index}='urn:a'")).collect();
        format!("<para{declarations}>")
    };
    let half = limits::NAMESPACES / 2 - 2;
    let nested = |inner: usize| format!("{}{}</para></para>", para(half), para(inner));
    let at_limit = format!(">{}", nested(half).repeat(3));
    assert_eq!(Sandbox::with(documented(&decay("1.1"), &at_limit)).check().status, Some(0));
    Sandbox::with(documented(&decay("1.1"), &format!(">{}", nested(half + 1))))
        .assert_refused("limit-exceeded", "namespace declarations");
}
