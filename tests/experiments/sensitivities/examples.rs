//! The shipped models, against finite differences.

use super::agrees_with_differences;
use crate::common::{Folder, example};
use crate::support::{Lab, Results};

/// About five of the parameters, evenly spread, of those that are not zero.
fn some_parameters(lab: &Lab) -> Vec<(String, f64)> {
    let all = lab.run("--t-end 1e-6 --intervals 1 --vars all --sensitivity all");
    let mut names: Vec<_> =
        all.header().split(',').filter_map(|it| it.split_once(")/d(")?.1.strip_suffix(')')).collect();
    names.sort_unstable();
    names.dedup();
    names.retain(|name| all.last(name) != 0.0);
    names.iter().step_by(names.len().div_ceil(5)).map(|&name| (name.to_owned(), all.last(name))).collect()
}

fn noble() -> Lab {
    let folder = Folder::with(&[]);
    for entry in std::fs::read_dir(example("noble_1962")).unwrap() {
        let entry = entry.unwrap();
        let name = entry.file_name().into_string().unwrap().replace("model.cellml", "m.cellml");
        folder.write(&name, std::fs::read(entry.path()).unwrap());
    }
    Lab::of(folder)
}

#[test]
fn their_states_agree() {
    let runs = [
        (Lab::example("beattie_2018"), "--t-end 1500 --steps V=20:1000,-50:500 --vars I_Kr"),
        (Lab::example("beeler_reuter_1977"), "--t-end 500"),
        (Lab::example("diode_rectifier"), "--t-end 0.05"),
        (Lab::example("enzyme_pathway"), "--t-end 300"),
        (Lab::example("hodgkin_huxley_1952"), "--t-end 50"),
        (Lab::example("izhikevich_2003"), "--t-end 100"),
        (Lab::example("lorenz_1963"), "--t-end 3"),
        (Lab::example("luo_rudy_1991"), "--t-end 600"),
        (noble(), "--t-end 1000"),
        (Lab::example("robertson_1966"), "--t-end 40"),
        (Lab::example("ten_tusscher_2006"), "--t-end 600"),
    ];
    for (lab, flags) in runs {
        let parameters = some_parameters(&lab);
        let parameters: Vec<_> = parameters.iter().map(|(name, value)| (&**name, *value)).collect();
        agrees_with_differences(&lab, &format!("{flags} --intervals 23"), &parameters, 1e-3);
    }
}

#[test]
fn the_measures_of_an_action_potential_agree() {
    let lab = Lab::example("ten_tusscher_2006");
    let parameters = [("g_Kr", 0.153), ("g_Na", 14.838), ("stim_period", 600.0)];
    let measures = "apd90(V),apd50(Ca_i),max(V),max_rate(V),time_of_max(Ca_i),integral(i_Kr),min(i_CaL)";
    agrees_with_differences(&lab, &format!("--t-end 590 --measure {measures}"), &parameters, 1e-3);
    agrees_with_differences(&lab, "--t-end 1790 --per-beat V --measure apd90(V),mean(Ca_i)", &parameters, 1e-3);
}

#[test]
fn those_of_a_pacemaker_agree() {
    let flags = "--t-end 3000 --settle auto --measure period(V),apd90(V),min(V),final(V)";
    agrees_with_differences(&noble(), flags, &[("g_L", 0.75)], 1e-3);
}

#[test]
fn those_of_a_settled_beat_agree() {
    let flags = "--t-end 1000 --settle 1000 --measure apd90(V),final(Na_i),max(Ca_i)";
    agrees_with_differences(&Lab::example("ten_tusscher_2006"), flags, &[("g_Kr", 0.153), ("g_CaL", 0.0398)], 1e-2);
}
