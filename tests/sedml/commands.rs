use crate::common::Folder;
use crate::support::Sedml;
use cellmlc::{Experiment, SedmlFile};

#[test]
fn check_finds_what_a_run_would_refuse() {
    assert_eq!(
        Sedml::new().reporting("once", "x").folder().cellmlc("check --strict e.sedml").ok().stdout,
        "e.sedml: valid\n"
    );
    let faults = Sedml::new().reporting("once", "y").folder().cellmlc("check e.sedml --format json").diagnostics();
    assert_eq!(faults[0]["code"], "invalid-target");
    assert_eq!(faults[0]["line"], 6);
}

#[test]
fn info_lists_the_parts() {
    let folder = Sedml::new().reporting("once", "x").folder();
    assert!(folder.cellmlc("info e.sedml").ok().stdout.contains("time course from 0 to 2"));
    let info = folder.cellmlc("info e.sedml --format json").json();
    assert_eq!(info["experiments"][0]["tasks"][0]["rows"], 3);
    assert_eq!(info["experiments"][0]["outputs"][0]["columns"][0], "x");
}

#[test]
fn flags_that_choose_results_are_refused() {
    let file = Sedml::new().reporting("once", "x");
    for (flags, name) in [("--vars k", "--vars"), ("--measure max(x)", "--measure"), ("--plot a.png", "--plot")] {
        file.run(flags).says(2, &[name]);
    }
}

#[test]
fn an_encoding_does_not_matter() {
    let file = Sedml::new().reporting("once", "x");
    let folder = file.folder();
    let wide = format!("\u{feff}{}", file.text().replace('\n', "\r\n"));
    folder.write("e.xml", wide.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(crate::support::report(&folder, "e.xml").ok().stdout, file.run("").stdout);
}

#[test]
fn the_example_gives_higher_peaks_with_less_potassium_current() {
    let file = SedmlFile::open(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/potassium_block.sedml")).unwrap();
    let outcome = file.run(&Experiment::new(), &mut ()).unwrap();
    assert!(outcome.messages().is_empty(), "{:?}", outcome.messages());
    let peaks = outcome.output("peaks").unwrap().table().numbers("peak (mV)").unwrap();
    assert!(peaks.len() == 4 && peaks[0] > 30.0 && peaks.is_sorted(), "{peaks:?}");
    assert_eq!(outcome.output("potassium_block/spikes").unwrap().table().row_count(), 4 * 501);
    let folder = Folder::with(&[]);
    assert_eq!(outcome.write(folder.path("out"), "svg").unwrap().len(), 3);
    assert!(folder.read("out/potassium_block/spikes.svg").contains("g_K = 12"));
}
