//! What a fit writes, and what reads that.

use super::{WAVE, decay};
use crate::common::assert_near;
use crate::support::{Lab, Results};
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

#[test]
fn run_and_sweep_take_the_values_as_they_are() {
    let lab = decay();
    lab.fit("--free k,a -o f.csv").ok();
    let at_end = 20.0 * f64::exp(-0.3);
    lab.run("--t-end 1 --load-parameters f.csv").ends("c.x", at_end, 1e-4);
    lab.run("--t-end 1 --load-parameters f.csv --set k=0").ends("c.x", 20.0, 1e-4);
    lab.sweep("--t-end 1 --table f.csv").ends("final(c.x)", at_end, 1e-4);
    lab.sweep("--t-end 1 --load-parameters f.csv --grid a=1:2:2").ends("final(c.x)", at_end / 10.0, 1e-5);
    lab.fit("--free k,a --load-parameters f.csv").finds(&[0.3, 20.0], 1e-5).says(0, &["after 1 trial(s)"]);
}

#[test]
fn loaded_values_must_fit_the_model() {
    let lab = Lab::new(("x:volt=1 k=1", "x' = -k * x"));
    lab.write("f.csv", "Parameter,Value,Units\nc.x,250,mV\nk,0,\n");
    lab.run("--t-end 1 --load-parameters f.csv").ends("c.x", 0.25, 0.0);
    lab.sweep("--t-end 1 --table f.csv").ends("final(c.x)", 0.25, 0.0);
    for (text, cause) in [
        ("parameter,value,units\nc.x,1,mA\n", "cannot be converted"),
        ("parameter,value\nc.y,1\n", "no variable `c.y`"),
        ("parameter,value\noffset,1\n", "--define"),
        ("parameter,value\nk,1\nc.k,2\n", "line 3"),
        ("parameter,value\nk,1\nx,NaN\n", "line 3"),
        ("k,x\n1,2\n", "`parameter` and `value`"),
    ] {
        lab.write("f.csv", text);
        lab.run("--t-end 1 --load-parameters f.csv").says(1, &[cause]);
    }
}

#[test]
fn other_options_win_over_loaded_values_or_build_on_them() {
    let lab = Lab::new(("x=0 r=1 u=1 q", "x' = r + u + q; q = 2 * r"));
    lab.write("f.csv", "parameter,value\nx,1000\nr,100\nu,10\nq,1\n");
    lab.write("g.csv", "parameter,value\nr,200\n");
    for (flags, expected) in [
        ("", 1111.0),
        ("--load-parameters g.csv", 1211.0),
        ("--set r=r*3 --set x=x*2", 2311.0),
        ("--set r=u*70", 1711.0),
        ("--steps u=50", 1151.0),
    ] {
        lab.run(&format!("--t-end 1 --vars x --load-parameters f.csv {flags}")).ends("c.x", expected, 1e-6);
    }
    lab.run("--t-end 1 --load-parameters f.csv --set q=q/2").says(2, &["the model computes `c.q`"]);
    lab.run("--t-end 1 --save-state s.json").ok();
    lab.run("--t-end 1 --load-parameters g.csv --load-state s.json").ends("c.x", 605.0, 1e-6);
    let both = lab.run("--t-end 1 --load-parameters f.csv --load-state s.json");
    both.says(0, &["warning: `c.x` starts from its value in `f.csv`"]).ends("c.x", 1111.0, 1e-6);
}

#[test]
fn a_library_an_export_and_an_archive_have_the_loaded_values() {
    let lab = Lab::new(("x=0 r=1", "x' = r"));
    lab.write("f.csv", "parameter,value\nr,123.25\n");
    lab.cellmlc("build m.cellml --load-parameters f.csv -o libm.so").ok();
    lab.cellmlc("run libm.so --t-end 1").ends("c.x", 123.25, 1e-6);
    lab.cellmlc("export m.cellml --load-parameters f.csv -o cell.py").ok();
    assert!(lab.read("cell.py").contains("123.25"));
    assert!(lab.cellmlc("info m.cellml --load-parameters f.csv").stdout.contains("123.25"));
    lab.run("--t-end 1 --load-parameters f.csv --save-experiment e.omex").ok();
    lab.cellmlc("run e.omex -o results").done();
    let report = lab.read("results/e/report.csv");
    assert_near(report.trim_end().rsplit(',').next().unwrap().parse().unwrap(), 123.25, 1e-6);
    lab.cellmlc("run e.omex --load-parameters f.csv").says(2, &["cannot go with a SED-ML file"]);
}

#[test]
fn no_input_is_written_over() {
    let lab = decay();
    lab.fit("--free k,a -o f.csv").ok();
    let before = [lab.read("d.csv"), lab.read("f.csv")];
    for flags in ["-o d.csv", "--residuals d.csv", "-o m.cellml", "-o r.csv --residuals r.csv"] {
        assert_eq!(lab.fit(&format!("--free k {flags}")).status, Some(2), "{flags}");
    }
    assert_eq!(lab.run("--t-end 1 --load-parameters f.csv -o f.csv").status, Some(2));
    assert_eq!([lab.read("d.csv"), lab.read("f.csv")], before);
}

#[test]
fn the_residuals_and_the_plot_show_each_value() {
    let lab = Lab::new(("x=0 r=1", "x' = r"));
    lab.write("d.csv", "t,x\n2,5\n1,0\n");
    let outcome = lab.fit("--free r --weight x=4 -o f.csv --residuals /dev/stdout --plot p.svg");
    assert_eq!(outcome.header(), "dataset,variable,time,data,fit,residual,weight");
    assert_eq!(outcome.column("time"), [2.0, 1.0]);
    outcome.ends("fit", 2.0, 1e-3).ends("residual", 2.0, 1e-3).ends("weight", 4.0, 0.0);
    let picture = lab.read("p.svg");
    assert!(["\ndata\n", "\nfit\n", "fit − data"].iter().all(|text| picture.contains(text)), "{picture}");
}

#[test]
fn ctrl_c_keeps_the_best_so_far_and_spares_an_older_result() {
    let lab = Lab::new(WAVE).record("time,x", |t| [(1.1 * t).cos()]);
    lab.write("f.csv", "older");
    let flags = "--data d.csv --free w=1.05:1.2 --starts 1000000 -o f.csv --plot p.svg";
    let mut child = lab.command("fit", flags).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    // This note comes just before the search.
    assert!(lines.next().unwrap().unwrap().contains("outside its bounds"));
    std::thread::sleep(std::time::Duration::from_secs(2));
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    let said: String = lines.map(Result::unwrap).collect();
    assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGINT));
    assert!(said.contains("interrupted") && said.contains("f.csv.partial"), "{said}");
    assert_eq!(lab.read("f.csv"), "older");
    assert!(lab.read("f.csv.partial").ends_with(",cancelled\n") && lab.path("p.svg").exists());
    assert_near(lab.run("--t-end 1 --vars w --load-parameters f.csv.partial").last("c.w"), 1.1, 1e-4);
}
