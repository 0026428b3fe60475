use crate::common::{Folder, assert_near, component, connection, document};
use crate::support::{DECAY, Lab, Results};
use std::f64::consts::PI;

/// x = exp(-t), through a flux.
const FLUX: (&str, &str) = ("x=1 k=1 flux", "flux = k * x; x' = -flux");

#[test]
fn the_grammar_follows_mathematics() {
    let cases = [
        ("1+2*3-4/8", 6.5),
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1*4", 2.0),
        ("8/4/2-1-1", -1.0),
        ("1e2+.5+5.+1E-1", 105.6),
        ("(k+1)*c.k", 6.0),
        ("if k > 1 and not k >= 3 then 7 else 8", 7.0),
        ("if k < 1 or k != 2 then 7 else if k == 2 then 9 else 0", 9.0),
        ("(k and 5) + (k <= 2)", 2.0),
        ("max(1, k, -3) + min(k, 0)", 2.0),
        ("log(1000) + log(8, k) + ln(exp(k))", 8.0),
        ("sqrt(8*k) + root(-27, 3) + rem(7, k) + ceil(0.5)", 3.0),
        ("arctan(1)*4 + sin(pi)", PI),
    ];
    let lab = Lab::new(("x=0 k=2", "x' = k"));
    let mut command = lab.command("run", "--t-end 1 --intervals 1 --vars y*");
    command.args(cases.iter().zip(0..).map(|((text, _), index)| format!("--define=y{index}={text}")));
    let outcome = crate::common::Outcome::of(&mut command);
    for ((_, value), index) in cases.iter().zip(0..) {
        assert_near(outcome.last(&format!("y{index}")), *value, 1e-12);
    }
}

#[test]
fn definitions_use_each_other_in_any_order() {
    let outcome = Lab::new(DECAY).run("--t-end 2 --define z=y+gain --define y=gain*x^2 --define gain=3 --vars z");
    outcome.follows("z", |t| 3.0 * f64::exp(-2.0 * t) + 3.0, 1e-5);
}

#[test]
fn a_name_on_the_right_is_what_the_model_gives() {
    let last = |flags: &str| Lab::new(FLUX).run(&format!("--t-end 1 {flags}")).last("c.x");
    assert_near(last("--set flux=flux/4"), f64::exp(-0.25), 1e-6);
    assert_near(last("--set k=k/4 --set flux=c.flux*2"), f64::exp(-0.5), 1e-6);
    assert_near(last("--set flux=0.25"), 0.75, 1e-6);
    assert_near(last("--set flux=2*x"), f64::exp(-2.0), 1e-6);
    assert_near(last("--set k=1/3"), f64::exp(-1.0 / 3.0), 1e-6);
    assert_near(last("--set k=k*(t>0.5)"), f64::exp(-0.5), 1e-6);
    assert_near(last("--set x=3*x+k"), 4.0 * f64::exp(-1.0), 1e-5);
}

#[test]
fn an_implicit_equation_gives_the_original() {
    let lab = Lab::new(("x=1 flux", "flux^3 + flux = 2; x' = -flux"));
    assert_near(lab.run("--t-end 1 --set flux=flux/4").last("c.x"), 0.75, 1e-9);
    let lab = Lab::new(("x=1 a b", "a + b = x; a - b = 1; x' = -a"));
    lab.run("--t-end 1 --set a=a/2").says(2, &["no equation of its own"]);
}

#[test]
fn each_name_is_in_its_own_units() {
    let units = "<units name='mV'><unit units='volt' prefix='milli'/></units>";
    let cell = component("cell", "t:second@out x:volt=1@out k:volt=2@out", "x' = k");
    let probe = component("probe", "x:mV@in k:mV@in", "");
    let text = document("1.1", &format!("{units}{cell}{probe}{}", connection("cell", "probe", "x k")));
    let flags = "--t-end 1 --set probe.k=probe.k+500 --measure final(probe.x),final(rate(probe.x)),final(probe/x)";
    let outcome = Folder::with(&[("m.xml", &text)]).cellmlc(&format!("run m.xml {flags}"));
    assert_near(outcome.last("final(probe.x)"), 3500.0, 1e-6);
    assert_near(outcome.last("final(probe/x)"), 3500.0, 1e-6);
    assert_near(outcome.last("final(rate(probe.x))"), 2500.0, 1e-6);
}

#[test]
fn an_expression_changes_a_saved_state() {
    let lab = Lab::new(FLUX);
    lab.run("--t-end 1 --save-state s.json").done();
    let first = |flags: &str| lab.run(&format!("--t-end 1 --load-state s.json {flags}")).column("c.x")[0];
    assert_eq!(first("--set x=2*x"), 2.0 * first(""));
    assert_eq!(first("--set x=5*k"), 5.0);
}

#[test]
fn any_variable_has_a_rate() {
    let flags = "--t-end 2 --define y=x^2+t --define slope=rate(y) --vars rate(x),slope,rate(slope),rate(k)";
    let outcome = Lab::new(DECAY).run(flags);
    outcome.follows("rate(x)", |t| -f64::exp(-t), 1e-5).follows("rate(k)", |_| 0.0, 0.0);
    outcome.follows("slope", |t| 1.0 - 2.0 * f64::exp(-2.0 * t), 1e-5);
    outcome.follows("rate(slope)", |t| 4.0 * f64::exp(-2.0 * t), 1e-5);
    assert_eq!(outcome.stderr, "");
    // x' = -(x + x') is x' = -x / 2.
    Lab::new(FLUX).run("--t-end 1 --set flux=flux+rate(x)").follows("c.x", |t| f64::exp(-t / 2.0), 1e-6);
    Lab::new(FLUX).run("--t-end 1 --define y=x^2 --set flux=rate(y)").says(2, &["needed to compute itself"]);
}

#[test]
fn the_rate_of_a_clamped_state_is_the_models() {
    let outcome = Lab::new(DECAY).run("--t-end 2 --dt 1 --steps x=3:1,5 --vars rate(x)");
    assert_eq!(outcome.says(0, &["is clamped"]).column("rate(x)"), [-3.0, -5.0, -5.0]);
}

#[test]
fn a_library_takes_definitions_a_state_and_a_rate() {
    let lab = Lab::new(("v=1 w=0 g=2", "v' = -g * v + w; w' = 1"));
    lab.run("--t-end 3 --save-state s.json").done();
    let flags = "--define block=0.5 --set g=g*block --load-state s.json --external v --cell-output rate(v)";
    lab.cellmlc(&format!("build m.cellml -o libm.so {flags}")).ok();
    let outcome = lab.cellmlc("run libm.so --t-end block --intervals 1 --set block=1 --vars w,rate(v)");
    assert_near(outcome.last("c.w"), 4.0, 1e-9);
    assert_near(outcome.last("rate(v)"), 2.0, 1e-9);
    lab.cellmlc("run libm.so --t-end 1 --define y=w").says(2, &["built library"]);
}

#[test]
fn a_mistake_is_pointed_at() {
    let faults: [(&str, &[&str]); 14] = [
        ("--set flux=fluz/2", &["fluz/2\n", "^^^^", "did you mean `c.flux`"]),
        ("--define y=epx(x)", &["no function `epx`", "did you mean `exp`"]),
        ("--define y=2*(x+1", &["expected `)`"]),
        ("--define y=2(x)", &["a product needs"]),
        ("--define y=x+", &["expected a number"]),
        ("--define y=0<x<1", &["cannot be chained"]),
        ("--define y=exp(x,1)", &["cannot take 2"]),
        ("--set k=0,5", &["decimal mark"]),
        ("--set k=1/0", &["not a finite number"]),
        ("--set k=2ms", &["own units"]),
        ("--define y=z --define z=y", &["circle"]),
        ("--define c.y=1", &["cannot be the name"]),
        ("--set k=2*k --set k=1", &["more than one way"]),
        ("--max-step flux", &["`c.flux` is not a parameter"]),
    ];
    for (flags, parts) in faults {
        Lab::new(FLUX).run(&format!("--t-end 1 {flags}")).says(2, parts);
    }
}

#[test]
fn length_and_nesting_have_limits() {
    let run = |text: String| Lab::new(DECAY).run(&format!("--t-end 1 --define y={text} --vars y"));
    assert_eq!(run("a+".repeat(4999) + "a").last("y"), 5000.0);
    run("a+".repeat(5000) + "a").says(2, &["longer than the limit"]);
    assert_eq!(run(format!("{}a{}", "(".repeat(99), ")".repeat(99))).last("y"), 1.0);
    for opener in ["(", "-", "exp(", "2^"] {
        run(opener.repeat(2000)).says(2, &["nests deeper"]);
    }
}

#[test]
fn a_change_that_reaches_no_result_is_reported() {
    const IDLE: &str = "no reported result depends on";
    let lab = Lab::new(("x=a a=1 y=0 k=1 g=1 unused=1", "x' = -k * x; y' = g * x"));
    lab.run("--t-end 1 --set unused=2").says(0, &[IDLE, "`unused`"]);
    lab.sweep("--t-end 1 --grid g=1:2:2 --measure final(x)").says(0, &[IDLE, "`g`"]);
    lab.run("--t-end 1 --define k=2").says(0, &["warning: `k` now means the new variable"]);
    let quiet = [
        "--set g=2 --set a=2 --measure final(y)",
        "--set g=2 --measure final(x) --save-state s.json",
        "--set unused=0.1 --max-step unused",
        "--set unused=2 --define z=unused*x --measure final(rate(z))",
    ];
    for flags in quiet {
        assert_eq!(lab.run(&format!("--t-end 1 {flags}")).ok().stderr, "", "{flags}");
    }
    lab.run("--t-end 1 --set a=2 --load-state s.json").says(0, &[IDLE, "`a`"]);
}
