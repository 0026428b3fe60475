use crate::support::{assert_only, check_files, model};
use cellmlc_compiler::diagnostic::{Diagnostic, Severity};

const UNITS: &str = "
<units name='mV'><unit units='volt' prefix='milli'/></units>
<units name='ms'><unit units='second' multiplier='0.001'/></units>
<units name='area'><unit units='metre' exponent='2'/></units>";

/// Checks one statement in prefix notation. A word is an operator after `(`, else a number, a constant such as
/// `true/`, or a variable that has the name of its units.
fn check(statement: &str) -> Vec<Diagnostic> {
    let mut math = String::new();
    let mut open = Vec::new();
    for word in statement.replace(')', " ) ").split_whitespace() {
        match word.strip_prefix('(') {
            Some(name @ ("piecewise" | "piece" | "otherwise" | "bvar" | "degree" | "logbase")) => {
                math += &format!("<{name}>");
                open.push(name.to_owned());
            }
            Some(operator) => {
                math += &format!("<apply><{operator}/>");
                open.push("apply".to_owned());
            }
            None if word == ")" => math += &format!("</{}>", open.pop().unwrap()),
            None if word.ends_with('/') => math += &format!("<{word}>"),
            None if word.parse::<f64>().is_ok() => math += &format!("<cn cellml:units='dimensionless'>{word}</cn>"),
            None => math += &format!("<ci>{word}</ci>"),
        }
    }
    let variables = ["volt", "mV", "second", "ms", "metre", "area", "ampere", "ohm", "radian", "kelvin", "celsius"]
        .map(|name| format!("<variable name='{name}' units='{name}'/>"));
    let body = format!("{UNITS}<component name='c'>{}<math>{math}</math></component>", variables.concat());
    check_files(&[("model.cellml", model("1.1", &body))]).0
}

#[test]
fn consistent_equations_pass() {
    for statement in [
        "(eq volt (times ampere ohm))",
        "(eq (divide mV ms) (diff (bvar second) volt))",
        "(eq (diff (bvar ms (degree 2)) mV) (divide mV (power ms 2)))",
        "(eq metre (root area))",
        "(eq metre (root (degree 3) (times area metre)))",
        "(eq metre (power area (divide 1 2)))",
        "(eq (divide 1 area) (power metre (minus 2)))",
        "(eq radian (sin (times pi/ (power (divide volt volt) radian))))",
        "(eq volt (power mV radian))",
        "(eq area (power metre (root 4)))",
        "(eq area (power metre (piecewise (piece 2 (lt 1 pi/)) (otherwise 3))))",
        "(eq (diff (bvar ms) (degree 2) mV) (divide mV (power ms 2)))",
        "(eq mV (max (abs mV) (floor mV) (rem mV mV)))",
        "(eq kelvin celsius)",
        "(eq mV (piecewise (piece mV (and (lt ms ms) true/)) (otherwise notanumber/)))",
        "(eq (divide volt second) (divide (piecewise (piece volt true/) (otherwise mV))
            (piecewise (piece second true/) (otherwise ms))))",
    ] {
        assert_eq!(check(statement), [], "{statement}");
    }
}

#[test]
fn each_inconsistency_is_one_warning() {
    for (statement, words) in [
        ("(eq volt ampere)", "`volt` and what it equals have different dimensions: `volt` and `ampere`"),
        ("(eq volt mV)", "1 `volt` is 1000 `mV`"),
        ("(eq (diff (bvar ms) volt) (divide volt second))", "1 `volt ms^-1` is 1000 `volt second^-1`"),
        ("(eq area metre)", "the first is the second times `metre`"),
        ("(eq metre (power metre 0.5))", "`metre` and `metre^0.5`"),
        ("(eq metre (power metre (exp (ln 2))))", "`metre` and `metre^2`"),
        ("(eq metre (root (degree (floor pi/)) area))", "`metre` and `area^0.3333333`"),
        ("(eq (diff (bvar ms) (degree 2) mV) (divide mV ms))", "`mV ms^-2` and `mV ms^-1`"),
        ("(eq second (times 2 (plus volt mV ampere)))", "the operands of `plus` differ in scale"),
        ("(eq radian (exp (divide mV volt)))", "leave a factor of 0.001"),
        ("(eq radian (log (logbase ms) 2))", "`log` needs a dimensionless value here, but this is in `ms`"),
        ("(eq radian (power 2 second))", "`power` needs a dimensionless value"),
        ("(eq volt (piecewise (piece volt (gt ms second))))", "the operands of `gt`"),
        ("(eq volt (piecewise (piece volt true/) (otherwise ohm)))", "the pieces of `piecewise`"),
        ("(eq volt (times 2 (piecewise (piece volt true/) (otherwise mV))))", "differ in scale by 0.001"),
        ("(eq volt (piecewise (piece volt 1)))", "`piece` needs a condition"),
        ("(eq volt (times volt true/))", "`times` needs a number"),
        ("(eq radian true/)", "one is a number"),
    ] {
        assert_only(&check(statement), Severity::Warning, &format!("C.3.6 units-mismatch {words}"));
    }
}

/// Checks `area = length^n`, with these declarations and equations.
fn check_power(exponent: &str, equations: &str) -> Vec<Diagnostic> {
    let body = format!(
        "{UNITS}<component name='c'><variable name='area' units='area'/><variable name='length' units='metre'/>
        <variable name='t' units='dimensionless'/><variable name='n' units='dimensionless' {exponent}/><math>{equations}
        <apply><eq/><ci>area</ci><apply><power/><ci>length</ci><ci>n</ci></apply></apply></math></component>"
    );
    check_files(&[("model.cellml", model("1.1", &body))]).0
}

#[test]
fn an_exponent_may_be_a_constant_of_the_component() {
    let three = "<cn cellml:units='dimensionless'>3</cn>";
    let mismatch = "C.3.6 units-mismatch `area` and `metre^3`";
    assert_eq!(check_power("initial_value='2'", ""), []);
    assert_only(&check_power("initial_value='3'", ""), Severity::Warning, mismatch);
    let defined = format!("<apply><eq/><ci>n</ci>{three}</apply>");
    assert_only(&check_power("initial_value='2'", &defined), Severity::Warning, mismatch);
    let varying = format!("<apply><eq/><apply><diff/><bvar><ci>t</ci></bvar><ci>n</ci></apply>{three}</apply>");
    assert_eq!(check_power("initial_value='3'", &varying), []);
    assert_eq!(check_power("", "<apply><eq/><ci>n</ci><apply><exp/><ci>n</ci></apply></apply>"), []);
}

#[test]
fn the_degree_of_a_derivative_is_dimensionless_wherever_it_stands() {
    let degree = "<degree><cn cellml:units='second'>1</cn></degree>";
    for qualifiers in [format!("<bvar><ci>t</ci>{degree}</bvar>"), format!("<bvar><ci>t</ci></bvar>{degree}")] {
        let equation = format!("<apply><eq/><apply><diff/>{qualifiers}<ci>n</ci></apply><ci>t</ci></apply>");
        assert_only(&check_power("", &equation), Severity::Warning, "C.3.6 units-mismatch `degree` needs");
    }
}

#[test]
fn resets_and_initial_values_are_checked() {
    let body = "<component name='c'><variable name='a' units='volt' initial_value='b'/><variable name='b' units='ohm'/>
        <reset variable='a' test_variable='b' order='1'>
        <test_value><math><ci>b</ci></math></test_value><reset_value><math><ci>b</ci></math></reset_value>
        </reset></component>";
    let (found, _) = check_files(&[("model.cellml", model("2.0", body))]);
    assert_only(&found[..1], Severity::Warning, "- units-mismatch `a` and its initial value");
    assert_only(&found[1..], Severity::Warning, "- units-mismatch `a` and its value in this reset");
}
