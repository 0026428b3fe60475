//! MathML that `run` cannot read is refused, never dropped.

use crate::common::*;

/// A model in which `y` equals this MathML.
fn defining_y(value: &str) -> String {
    model("a=2 y", &in_math(&format!("<apply><eq/><ci>y</ci>{value}</apply>")))
}

fn in_math(content: &str) -> String {
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML' xmlns:app='urn:app'>{content}</math>")
}

#[test]
fn what_would_be_dropped_from_a_term_is_refused_in_place() {
    for (value, words) in [
        ("<apply><minus/>10 <ci>a</ci></apply>", "has `10`"),
        ("<apply>-<plus/><ci>a</ci></apply>", "has `-`"),
        ("<apply><times/><ci>a</ci><ci>a</ci>a</apply>", "has `a`"),
        ("-<ci>a</ci>", "has `-`"),
        ("<apply><plus>1</plus><ci>a</ci></apply>", "has `1`"),
        ("<apply><root><degree><cn>3</cn></degree></root><cn>64</cn></apply>", "`root` must be empty"),
        ("<apply><root/><degree>1<cn>3</cn></degree><cn>64</cn></apply>", "`degree` cannot hold text"),
        ("<apply><log/><logbase><cn>2</cn>0</logbase><cn>64</cn></apply>", "`logbase` cannot hold text"),
        ("<apply><diff/><bvar><ci>t</ci>2</bvar><ci>a</ci></apply>", "`bvar` cannot hold text"),
        ("<apply><diff><degree><cn>2</cn></degree></diff><bvar><ci>t</ci></bvar><ci>a</ci></apply>", "must be empty"),
        ("<piecewise><piece>-<ci>a</ci><true/></piece></piecewise>", "`piece` cannot hold text"),
        ("<piecewise><otherwise><ci>a</ci></otherwise>3</piecewise>", "`piecewise` cannot hold text"),
        ("<semantics>2<ci>a</ci></semantics>", "`semantics` cannot hold text"),
        ("<pi><cn>2</cn></pi>", "`pi` must be empty"),
        ("<ci>a<sub/>1</ci>", "`sub` has no meaning in `ci`"),
        ("<ci><mi>a</mi>1</ci>", "has `1`"),
        ("<cn type='e-notation'>1.5<Sep/>-3</cn>", "`Sep` has no meaning in `cn`"),
        ("<cn type='e-notation'>1.5<sep>-3</sep></cn>", "has `-3`"),
        ("<cn type='e-notation'>1<sep/>2<sep/>3</cn>", "`sep` has no meaning in `cn`"),
        ("<cn type='e-notation'>1.5<cellml:sep/>-3</cn>", "not in MathML's namespace"),
        ("<cn>1<app:note/>5</cn>", "splits the text"),
        ("<apply><minus/><cn xmlns=''>10</cn><ci>a</ci></apply>", "not in MathML's namespace"),
        ("<apply><minus/><app:cn>10</app:cn><ci>a</ci></apply>", "not in MathML's namespace"),
        ("<apply><minus/><app:term><cn>10</cn></app:term><ci>a</ci></apply>", "not in MathML's namespace"),
    ] {
        run(&defining_y(value), "--vars y").says(1, &[words, "model.cellml:6"]);
    }
}

#[test]
fn equations_that_would_be_dropped_are_refused() {
    let equation = mathml("y = a");
    for (content, words) in [
        (in_math("y = a"), "`math` cannot hold text"),
        (
            equation.replacen("<apply>", "<apply xmlns='http://www.w3.org/1998/Math/MathML'>", 1),
            "not inside the `math`",
        ),
        (format!("<variable name='z' units='volt'>{}</variable>", in_math(&equation)), "not inside the `math`"),
        (in_math(&equation).replace("math ", "Math ").replace("/math>", "/Math>"), "not inside the `math`"),
    ] {
        run(&model("a=2 y=1", &content), "--vars y").says(1, &[words, "model.cellml:6"]);
    }
}

#[test]
fn text_that_cannot_be_a_term_only_warns() {
    for text in [">", "/>", ".", ","] {
        let outcome = run(&defining_y(&format!("<apply><minus/>{text}<ci>a</ci></apply>")), "--vars y");
        outcome.ends("c.y", -2.0, 0.0).says(0, &["warning", "is ignored", "model.cellml:6"]);
    }
}

#[test]
fn annotations_and_extensions_are_passed_over() {
    for value in [
        "<semantics><ci>a</ci><annotation>a + 0</annotation></semantics>",
        "<apply><plus/><app:note>checked in 2001</app:note><ci>a</ci></apply>",
        "<ci><mi>a</mi></ci>",
        "<cn base='2'>0.1e10</cn>",
    ] {
        let outcome = run(&defining_y(value), "--vars y");
        assert!(!outcome.ends("c.y", 2.0, 0.0).stderr.contains("invalid-math"), "{}", outcome.stderr);
    }
}
