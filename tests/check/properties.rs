//! Seeded properties: how a model is written does not change its results, and no damage to it makes a crash.

use crate::support::{MATH, Sandbox};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

const SEEDS: u64 = 12;

/// Cells that each have one state `x`, and read the states of some others. Odd cells count in millivolts.
struct Network {
    is_2_0: bool,
    cells: Vec<Cell>,
}

struct Cell {
    initial: f64,
    /// The other cell, a weight, and a function of its state.
    inputs: Vec<(usize, f64, &'static str)>,
}

/// The ways of writing one network.
#[derive(Clone, Copy, Debug, Default)]
struct Style {
    is_shuffled: bool,
    is_renamed: bool,
    is_prefixed: bool,
    has_imports: bool,
}

impl Network {
    fn new(random: &mut ChaCha8Rng) -> Self {
        let count = random.random_range(2..6);
        let mut cell = |own: usize| {
            let sources: Vec<_> = (0..count).filter(|&other| other != own && random.random_bool(0.7)).collect();
            let input =
                |other| (other, random.random_range(-2.0..2.0), *["sin", "tanh", "arctan"].choose(random).unwrap());
            Cell { inputs: sources.into_iter().map(input).collect(), initial: random.random_range(0.5..2.0) }
        };
        Self { cells: (0..count).map(&mut cell).collect(), is_2_0: random.random() }
    }
}

struct Writer<'a> {
    network: &'a Network,
    style: Style,
    random: ChaCha8Rng,
}

impl Writer<'_> {
    /// Renaming reverses the alphabetical order too.
    fn name(&self, plain: &str) -> String {
        if !self.style.is_renamed {
            return plain.to_owned();
        }
        plain.bytes().fold("n".to_owned(), |name, byte| format!("{name}{}", 255 - byte))
    }

    fn join(&mut self, mut parts: Vec<String>) -> String {
        if self.style.is_shuffled {
            parts.shuffle(&mut self.random);
        }
        parts.join("\n")
    }

    fn variable(&self, name: &str, units: &str, direction: &str, rest: &str) -> String {
        let interface =
            if self.network.is_2_0 { "interface='public'".into() } else { format!("public_interface='{direction}'") };
        format!("<variable name='{}' units='{units}' {interface} {rest}/>", self.name(name))
    }

    fn cell(&mut self, index: usize) -> String {
        let cell = &self.network.cells[index];
        let units = if index % 2 == 1 { self.name("mV") } else { "volt".to_owned() };
        let ci = |name: &str| format!("<ci>{}</ci>", self.name(name));
        let mut parts = vec![
            self.variable("t", "second", "in", ""),
            self.variable("x", &units, "out", &format!("initial_value='{}'", cell.initial)),
            self.variable("drive", &units, "out", ""),
        ];
        let mut drive = "<cn cellml:units='volt'>0.5</cn>".to_owned();
        for (other, weight, function) in &cell.inputs {
            parts.push(self.variable(&format!("x{other}"), "volt", "in", ""));
            let input = format!("<apply><{function}/>{}</apply>", ci(&format!("x{other}")));
            drive += &format!("<apply><times/><cn cellml:units='volt'>{weight}</cn>{input}</apply>");
        }
        let rate = format!("<apply><diff/><bvar>{}</bvar>{}</apply>", ci("t"), ci("x"));
        let equations = vec![
            format!("<apply><eq/>{rate}<apply><minus/>{}{}</apply></apply>", ci("drive"), ci("x")),
            format!("<apply><eq/>{}<apply><plus/>{drive}</apply></apply>", ci("drive")),
        ];
        parts.push(format!("{MATH}{}</math>", self.join(equations)));
        format!("<component name='{}'>{}</component>", self.name(&format!("cell{index}")), self.join(parts))
    }

    /// Each mapping has a variable of each component.
    fn connection(&mut self, mut components: [String; 2], mut mappings: Vec<[String; 2]>) -> String {
        if self.style.is_shuffled && self.random.random() {
            components.reverse();
            for mapping in &mut mappings {
                mapping.reverse();
            }
        }
        let ends = format!("component_1='{}' component_2='{}'", self.name(&components[0]), self.name(&components[1]));
        let map = |[a, b]: &[String; 2]| {
            format!("<map_variables variable_1='{}' variable_2='{}'/>", self.name(a), self.name(b))
        };
        let mut parts: Vec<_> = mappings.iter().map(map).collect();
        if self.network.is_2_0 {
            return format!("<connection {ends}>{}</connection>", self.join(parts));
        }
        parts.push(format!("<map_components {ends}/>"));
        format!("<connection>{}</connection>", self.join(parts))
    }

    fn file(&mut self, mut parts: Vec<String>) -> String {
        parts.push(format!("<units name='{}'><unit units='volt' prefix='milli'/></units>", self.name("mV")));
        let text = crate::support::model(if self.network.is_2_0 { "2.0" } else { "1.1" }, &self.join(parts));
        if !self.style.is_prefixed {
            return text;
        }
        // Every element gets the prefix `p`, which `math` binds anew.
        let text = text.replace('<', "<p:").replace("<p:/", "</p:").replace("xmlns=", "xmlns:p=");
        text.replace("cellml:units", "q:units")
            .replace("xmlns:cellml", "xmlns:q")
            .replace("xlink:", "r:")
            .replace(":xlink", ":r")
    }

    /// The files, the top one first.
    fn files(&mut self) -> Vec<(String, String)> {
        let cells = &self.network.cells;
        let clock =
            format!("<component name='{}'>{}</component>", self.name("clock"), self.variable("t", "second", "out", ""));
        let mut parts = vec![clock];
        let mut files = Vec::new();
        for index in 0..cells.len() {
            let own = format!("cell{index}");
            let text = self.cell(index);
            if self.style.has_imports && (index == 0 || self.random.random()) {
                let item = format!("<component name='{0}' component_ref='{0}'/>", self.name(&own));
                parts.push(format!("<import xlink:href='{own}.cellml'>{item}</import>"));
                files.push((format!("{own}.cellml"), self.file(vec![text])));
            } else {
                parts.push(text);
            }
            parts.push(self.connection(["clock".into(), own.clone()], vec![["t".into(), "t".into()]]));
            for other in 0..index {
                let reads = |reader: usize, source| cells[reader].inputs.iter().any(|input| input.0 == source);
                let inward = reads(index, other).then(|| [format!("x{other}"), "x".into()]);
                let outward = reads(other, index).then(|| ["x".into(), format!("x{index}")]);
                let mappings: Vec<_> = inward.into_iter().chain(outward).collect();
                if !mappings.is_empty() {
                    parts.push(self.connection([own.clone(), format!("cell{other}")], mappings));
                }
            }
        }
        files.insert(0, ("m.cellml".to_owned(), self.file(parts)));
        files
    }

    fn results(&mut self) -> Vec<f64> {
        let folder = Sandbox::new();
        for (name, text) in self.files() {
            folder.write(&name, text);
        }
        let checked = folder.check();
        assert_eq!(checked.status, Some(0), "{:?}: {}", self.style, checked.stdout);
        let state = |index| format!("{}.{}", self.name(&format!("cell{index}")), self.name("x"));
        let states = (0..self.network.cells.len()).map(state).collect::<Vec<_>>().join(",");
        let settings = ["--t-end", "3", "--intervals", "6", "--rtol", "1e-11", "--atol", "1e-12"];
        let ran = folder.cellmlc(&[&["run", "m.cellml", "--vars", &states], &settings[..]].concat());
        assert_eq!(ran.status, Some(0), "{:?}: {}", self.style, ran.stderr);
        ran.stdout.lines().skip(1).flat_map(|row| row.split(',')).map(|value| value.parse().unwrap()).collect()
    }
}

#[test]
fn the_way_a_model_is_written_does_not_change_its_results() {
    let plain = Style::default();
    let styles = [
        Style { is_shuffled: true, ..plain },
        Style { is_renamed: true, ..plain },
        Style { is_prefixed: true, ..plain },
        Style { has_imports: true, ..plain },
        Style { is_shuffled: true, is_renamed: true, is_prefixed: true, has_imports: true },
    ];
    for seed in 0..SEEDS {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let network = Network::new(&mut random);
        let results = |style| Writer { network: &network, style, random: random.clone() }.results();
        let expected = results(plain);
        assert_eq!(expected.len(), 7 * (network.cells.len() + 1));
        for style in styles {
            let found = results(style);
            // Another order of the states rounds differently, so the solver may take other steps.
            let agree = found.len() == expected.len() && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-8);
            assert!(agree, "seed {seed}, {style:?}: {found:?} against {expected:?}");
        }
    }
}

/// Drops, copies, replaces or cuts at one tag or one value.
fn damage(text: &str, random: &mut ChaCha8Rng) -> String {
    const WORDS: [&str; 10] = ["", "x", "t", "drive", "cell0", "mV", "in", "1e999", "m.cellml", "é"];
    const TAGS: [&str; 8] =
        ["<diff/>", "<eq/>", "<power/>", "<lt/>", "<true/>", "<piecewise/>", "<apply/>", "<ci>t</ci>"];
    let is_value = random.random();
    let mut pieces: Vec<_> = if is_value { text.split('\'').collect() } else { text.split_inclusive('>').collect() };
    // Values are the odd pieces. Only empty elements can come and go with the XML still well-formed.
    let is_target = |at: &usize| if is_value { at % 2 == 1 } else { pieces[*at].ends_with("/>") };
    let targets: Vec<_> = (0..pieces.len()).filter(is_target).collect();
    let (Some(&at), Some(&other)) = (targets.choose(random), targets.choose(random)) else { return String::new() };
    match random.random_range(0..20) {
        0 => pieces.truncate(at),
        1..8 => pieces[at] = pieces[other],
        8..12 => pieces[at] = "",
        _ => pieces[at] = if is_value { &WORDS[..] } else { &TAGS[..] }.choose(random).unwrap(),
    }
    pieces.join(if is_value { "'" } else { "" })
}

#[test]
fn a_damaged_model_gets_a_result_or_a_message() {
    let mut verdicts = [0; 2];
    for seed in 0..20 * SEEDS {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let network = Network::new(&mut random);
        let style = Style { is_shuffled: true, has_imports: random.random(), ..Style::default() };
        let mut files = Writer { network: &network, style, random: random.clone() }.files();
        for _ in 0..random.random_range(1..3) {
            let (_, text) = files.choose_mut(&mut random).unwrap();
            *text = damage(text, &mut random);
        }
        let folder = Sandbox::new();
        for (name, text) in files {
            folder.write(&name, text);
        }
        let checked = folder.cellmlc(&["check", "m.cellml"]);
        let ran = folder.run();
        for outcome in [&checked, &ran] {
            let is_explained = matches!(outcome.status, Some(1 | 3)) && outcome.stderr.contains("error");
            assert!(outcome.status == Some(0) || is_explained, "seed {seed}: {:?} {}", outcome.status, outcome.stderr);
        }
        verdicts[usize::from(checked.status == Some(0))] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 10), "both verdicts must be exercised: {verdicts:?}");
}
