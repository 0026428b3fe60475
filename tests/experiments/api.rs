//! Experiments through the Rust API alone.

use crate::common::{Folder, assert_near, component, document, model};
use cellmlc::*;

fn open(variables: &str, equations: &str) -> ModelFile {
    ModelFile::open(ModelSource::text(&model(variables, equations))).unwrap()
}

#[test]
fn a_check_gives_codes_and_places() {
    let found = ModelSource::text(&model("x=1 x=2", "x' = -x")).check();
    let fault = found.iter().find(|fault| fault.severity() == Severity::Error).unwrap();
    assert_eq!((fault.code(), fault.line()), (Some("duplicate-name"), Some(5)));
    assert!(fault.rule().is_some() && fault.file().is_some());
}

#[test]
fn imports_can_come_from_memory_or_a_mapped_folder() {
    let part = model("x=1", "x' = -x");
    let top = |href| {
        document("2.0", &format!("<import xlink:href='{href}'><component name='a' component_ref='c'/></import>"))
    };
    let last = |source| {
        ModelFile::open(source).map(|file| file.run(&Experiment::new().t_end(1)).unwrap().final_state().get("a.x"))
    };

    let files = [("cell/top.xml", top("../parts/./part.xml")), ("parts/part.xml", part.clone())];
    assert_near(last(ModelSource::among("cell/top.xml", files)).unwrap().unwrap(), f64::exp(-1.0), 1e-6);

    let folder = Folder::with(&[("part.xml", &part)]);
    let mapped = ModelSource::text(&top("https://models.invalid/part.xml"))
        .import_map("https://models.invalid/", folder.path(""));
    assert_near(last(mapped).unwrap().unwrap(), f64::exp(-1.0), 1e-6);

    let outside = folder.path("part.xml");
    let error = last(ModelSource::among("top.xml", [("top.xml", top(outside.to_str().unwrap()))])).unwrap_err();
    assert_eq!(error.diagnostics()[0].code(), Some("import-not-found"));
}

#[test]
fn one_compilation_serves_many_threads() {
    let experiment = Experiment::new().t_end(1).intervals(4).vary("k").measure("min(x)");
    let prepared = &open("x=1 k=1", "x' = -k * x").prepare(&experiment).unwrap();
    std::thread::scope(|scope| {
        for k in [0.5, 2.0] {
            scope.spawn(move || {
                let outcome = prepared.run(&[k], &mut ()).unwrap();
                assert_eq!(outcome.table().numbers("t").unwrap(), [0.0, 0.25, 0.5, 0.75, 1.0]);
                assert_near(outcome.measure("min(x)").unwrap(), f64::exp(-k), 1e-6);
                assert!(outcome.statistics().steps > 0);
            });
        }
    });
    assert_eq!(prepared.run(&[], &mut ()).unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_hint_names_no_flag() {
    let error = open("x=0 gain", "x' = gain").run(&Experiment::new().t_end(1)).unwrap_err();
    assert_eq!(error.diagnostics()[0].hint(), Some("`set(\"c.gain\", VALUE)` supplies a value"));
}

#[test]
fn a_failure_keeps_its_time_and_the_rows_so_far() {
    let error = open("x=1", "x' = x^2").run(&Experiment::new().t_end(2).dt(0.3)).unwrap_err();
    assert_near(error.time().unwrap(), 1.0, 1e-5);
    assert_eq!(error.partial_outcome().unwrap().table().row_count(), 4);
}

/// Cancels at the first report of progress.
#[derive(Default)]
struct Impatient(Option<Progress>);

impl Monitor for Impatient {
    fn progress(&mut self, progress: Progress) {
        self.0 = Some(progress);
    }

    fn is_cancelled(&mut self) -> bool {
        self.0.is_some()
    }
}

#[test]
fn endless_work_can_be_cancelled() {
    let file = open("x=1 y=0 k=1", "x' = y; y' = -k * x");
    let mut monitor = Impatient::default();
    let error = file.prepare(&Experiment::new().t_end(1e9)).unwrap().run(&[], &mut monitor).unwrap_err();
    assert_eq!((error.kind(), monitor.0.unwrap().task), (ErrorKind::Cancelled, Task::Running));

    let sweep = file.prepare_sweep(&Experiment::new().t_end(1), &Sweep::new().grid("k", 1.0, 2.0, 1 << 40).threads(3));
    assert_eq!(sweep.unwrap().run(&mut Impatient::default()).unwrap_err().kind(), ErrorKind::Cancelled);

    let mut simulation = file.simulation(&Experiment::new().rtol(1e-10), &mut ()).unwrap();
    assert_eq!(simulation.run(1e9, 1, &[], &mut Impatient::default()).unwrap_err().kind(), ErrorKind::Cancelled);
    let later = simulation.time() + 1.0;
    simulation.run_to(later).unwrap();
    assert_near(simulation.get("x").unwrap(), later.cos(), 1e-6);
}

#[test]
fn a_sweep_gives_a_table_and_a_file_that_resumes() {
    let folder = Folder::with(&[]);
    let file = open("x=a a=1 k=1", "x' = -k * x");
    let sets = Table::new([("a", vec![1.0, 2.0])]).unwrap();
    let sweep = Sweep::new().table(sets).grid_of("k", [0.5, 3.0]).output(folder.path("r.csv")).resume();
    let first = file.sweep(&Experiment::new().t_end(1), &sweep).unwrap().into_table();
    assert_eq!(first.texts("status").unwrap(), ["ok"; 4]);
    assert_near(first.numbers("final(c.x)").unwrap()[2], 2.0 * f64::exp(-0.5), 1e-6);
    let again = file.sweep(&Experiment::new().t_end(1), &sweep).unwrap();
    assert!(again.messages()[0].message().starts_with("4 of 4 runs"));
    assert_eq!(*again.table(), first);
}

#[test]
fn a_simulation_follows_a_protocol_and_restores_its_state() {
    let trace = Table::new([("t", vec![0.0, 1.0]), ("u", vec![2.0, 5.0])]).unwrap();
    let experiment = Experiment::new().input("u", trace).hold("u").set("x", 10);
    let mut simulation = open("x=0 u=0", "x' = u").simulation(&experiment, &mut ()).unwrap();
    simulation.run_to(1.0).unwrap();
    let saved = simulation.save_state().unwrap();
    simulation.run_to(2.0).unwrap();
    assert_near(simulation.get("x").unwrap(), 17.0, 1e-9);
    simulation.load_state(&saved).unwrap();
    assert_near(simulation.get("x").unwrap(), 12.0, 1e-9);
    assert_eq!(simulation.rates(0.5, &[0.0]).unwrap(), [2.0]);
}

#[test]
fn rates_and_jacobian_hold_at_any_point() {
    let file = open("x=1 y=1 k=3", "x' = if(t > 5 && y < 0, k * y * y, -x); y' = x * y");
    let mut simulation = file.model().unwrap().simulation(&Options::default()).unwrap();
    assert_eq!(simulation.rates(6.0, &[2.0, -4.0]).unwrap(), [48.0, -8.0]);
    assert_eq!(simulation.jacobian(6.0, &[2.0, -4.0]).unwrap(), [0.0, -24.0, -4.0, 2.0]);
    assert_eq!(simulation.rates(4.0, &[2.0, -4.0]).unwrap(), [-2.0, -8.0]);
    simulation.set("k", 1.0).unwrap();
    assert_eq!(simulation.rates(6.0, &[2.0, -4.0]).unwrap(), [16.0, -8.0]);
    assert_eq!(simulation.rates(0.0, &[1.0]).unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_library_is_built_and_opened() {
    let folder = Folder::with(&[]);
    let library = open("x=1 k=1", "x' = -k * x").build(folder.path("libm.so"), &Build::new().set("k", 2)).unwrap();
    assert!(library.header.exists());
    let outcome = ModelFile::open(&library.path).unwrap().run(&Experiment::new().t_end(1).measure("final(x)")).unwrap();
    assert_near(outcome.measure("final(x)").unwrap(), f64::exp(-2.0), 1e-6);
}

#[test]
fn pulses_with_units_need_the_text_only_once() {
    let text = document("1.1", &component("c", "t:second x=0 u=0", "x' = u"));
    let source = ModelSource::read("<pipe>", text.as_bytes()).unwrap();
    let experiment =
        Experiment::new().t_end("1min").pace("u", Pulses::new(2, "0s", "500ms", "10s")).measure("final(x)");
    assert_near(ModelFile::open(source).unwrap().run(&experiment).unwrap().measure("final(x)").unwrap(), 6.0, 1e-9);
}

#[path = "../../examples/study.rs"]
#[allow(dead_code, reason = "its `main`")]
mod study;

#[test]
fn the_example_gives_the_figures_of_the_guide() {
    let folder = Folder::with(&[]);
    let findings = study::study(&folder.path("")).unwrap();
    assert_near(findings.control, 301.5, 0.05);
    for (run, expected) in [(0, 301.5), (3, 313.8), (6, 327.7), (9, 343.7)] {
        assert_near(findings.blocked[run], expected, 0.05);
    }
    assert_eq!(findings.population.map(f64::round), [265.0, 430.0]);
    for name in ["control.json", "beat.csv", "beat.png", "block.csv", "block.png", "cells.csv", "cells.png"] {
        assert!(folder.path(name).exists(), "{name}");
    }
}
