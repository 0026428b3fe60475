use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

const CIRCLE: (&str, &str) = ("x=1 y=0", "x' = y; y' = -x");

const FIRST_COLOUR: &str = "#0072B2";
const SECOND_COLOUR: &str = "#D55E00";

fn lines(svg: &str) -> Vec<Vec<(f64, f64)>> {
    lines_in(svg, FIRST_COLOUR)
}

/// The points of the lines in a colour.
fn lines_in(svg: &str, colour: &str) -> Vec<Vec<(f64, f64)>> {
    let point = |text: &str| text.split_once(',').map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap())).unwrap();
    let elements = svg.lines().filter(|line| line.starts_with("<polyline") && line.contains(colour));
    elements.map(|line| line.split('"').nth_back(1).unwrap().split_whitespace().map(point).collect()).collect()
}

fn has_text(svg: &str, text: &str) -> bool {
    svg.lines().any(|line| line == text)
}

#[test]
fn panels_go_by_units_and_axes_are_labelled() {
    let lab = Lab::new(("x:volt=1 y:volt=0 z:metre=0", "x' = y; y' = -x; z' = x"));
    assert_eq!(lab.run("--t-end 7 --plot p.svg").done(), lab.run("--t-end 7").done());
    let svg = lab.read("p.svg");
    assert!(["c.x", "c.y", "c.z", "metre", "c.t (second)"].iter().all(|text| has_text(&svg, text)), "{svg}");
    assert_eq!(svg.lines().filter(|&line| line == "volt").count(), 1);
}

#[test]
fn no_spike_is_lost_between_rows_or_to_thinning() {
    let lab = Lab::new(("x=0 u=0", "x' = 1000 * (u - x)"));
    lab.run("--t-end 100000 --intervals 1 --pace u=1,500,0.01,1000 --plot p.svg").done();
    let line = &lines(&lab.read("p.svg"))[0];
    let top = line.iter().map(|point| point.1).fold(f64::INFINITY, f64::min);
    assert_eq!(line.windows(2).filter(|pair| pair[0].1 > top + 1.0 && pair[1].1 <= top + 1.0).count(), 100);
    assert!(line.len() <= 4004);
}

#[test]
fn a_phase_plot_of_a_circle_is_an_ellipse_however_long_the_run() {
    for end in [7, 20_000] {
        let lab = Lab::new(CIRCLE);
        lab.run(&format!("--t-end {end} --rtol 1e-9 --x x --plot p.svg")).done();
        let svg = lab.read("p.svg");
        assert!(has_text(&svg, "c.x (dimensionless)") && has_text(&svg, "c.y (dimensionless)") && svg.len() < 1 << 20);
        let (xs, ys): (Vec<f64>, Vec<f64>) = lines(&svg).concat().into_iter().unzip();
        let [xs, ys] = [xs, ys].map(|values| {
            let (least, greatest) = values.iter().fold((f64::MAX, 0.0), |(a, b), &value| (value.min(a), value.max(b)));
            values.into_iter().map(move |value| (2.0 * value - least - greatest) / (greatest - least))
        });
        assert!(xs.len() > 500);
        xs.zip(ys).for_each(|(x, y)| assert_near(x.hypot(y), 1.0, 0.01));
    }
}

#[test]
fn a_run_that_fails_early_is_drawn_in_full_detail() {
    let lab = Lab::new(("x=1", "x' = ln(1 - t)"));
    lab.run("--t-end 1000000 --plot p.svg").says(3, &["the plot so far is in `p.svg`"]);
    assert!(lines(&lab.read("p.svg"))[0].len() > 50);
}

#[test]
fn a_png_has_its_curve_and_its_text() {
    let lab = Lab::new(DECAY);
    lab.run("--t-end 5 --plot p.PNG").done();
    let mut reader =
        png::Decoder::new(std::io::Cursor::new(std::fs::read(lab.path("p.PNG")).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let row_bytes = reader.next_frame(&mut pixels).unwrap().line_size;
    assert!(pixels.chunks(3).filter(|pixel| pixel[0] < 100 && pixel[2] > 170).count() > 500);
    assert!(pixels[pixels.len() - 30 * row_bytes..].iter().filter(|&&shade| shade < 100).count() > 100);
}

#[test]
fn text_stays_text() {
    let lab = Lab::new(("x:&lt;script&gt;&amp;=1", "x' = 1"));
    lab.run("--t-end 1 --plot p.svg").done();
    assert!(has_text(&lab.read("p.svg"), "c.x (&lt;script&gt;&amp;)"));
}

#[test]
fn constants_and_extreme_values_can_be_drawn() {
    let lab = Lab::new(("x=0 a=0 y", "x' = 0; y = a * sin(t)"));
    for size in ["0", "1e-320", "1e-200", "1e299", "1e308"] {
        for flags in ["--vars y", "--vars a", "--vars y --x a"] {
            lab.run(&format!("--t-end 7 --set a={size} {flags} --plot p.svg")).done();
            assert!(lab.read("p.svg").ends_with("</svg>\n"));
        }
    }
}

#[test]
fn a_sweep_plots_its_measures_against_the_last_grid() {
    let lab = Lab::new(DECAY);
    lab.sweep("--t-end 1 --grid k=0:1:2 --grid a=1:2:5 --plot p.svg").done();
    let svg = lab.read("p.svg");
    assert!(has_text(&svg, "c.a (dimensionless)") && has_text(&svg, "final(c.x) (dimensionless)"));
    let curves = [FIRST_COLOUR, SECOND_COLOUR].map(|colour| lines_in(&svg, colour).pop().unwrap());
    let rises = curves.map(|line| line[0].1 - line[4].1);
    assert_near(rises[1] / rises[0], f64::exp(-1.0), 0.01);
}

#[test]
fn faulty_requests_are_refused() {
    let lab = Lab::new(DECAY);
    lab.run("--t-end 1 --plot p.gif").says(2, &[".svg or .png"]);
    lab.run("--t-end 1 --plot p.svg -o p.svg").says(2, &["two results"]);
    lab.run("--t-end 1 --plot absent/p.svg").says(1, &["cannot write"]);
    lab.sweep("--t-end 1 --grid k=0:1:2 --plot p.svg --x a").says(2, &["must be one of"]);
}

/// The numbers and names in a picture, in order.
fn texts(svg: &str) -> Vec<&str> {
    svg.lines().filter(|line| !line.starts_with('<')).collect()
}

#[test]
fn a_curve_that_would_flatten_others_gets_its_own_panel() {
    let lab = Lab::new(("x:volt=1 y:volt=0 z:volt a=1", "x' = y; y' = -x; z = a * x"));
    let panels = |flags: &str| {
        lab.run(&format!("--t-end 7 --vars x,z,y --plot p.svg {flags}")).done();
        texts(&lab.read("p.svg")).iter().filter(|&&text| text == "volt").count()
    };
    assert_eq!([panels("--set a=3"), panels("--set a=100"), panels("--set a=0")], [1, 2, 1]);
}

#[test]
fn units_are_typeset() {
    let lab = Lab::new(("x:microA_per_microF=1 y:millimolar=0", "x' = y; y' = -x"));
    lab.run("--t-end 7 --plot p.svg").done();
    let svg = lab.read("p.svg");
    assert!(has_text(&svg, "µA/µF") && has_text(&svg, "mM"));
}

#[test]
fn a_second_grid_and_the_runs_of_traces_have_labelled_colours() {
    let lab = Lab::new(DECAY);
    lab.write("p.csv", "drug,k\ncontrol,1\nblocked,0.5\n");
    let cases: [(&str, &[&str]); 4] = [
        ("--grid k=1:0.5:2 --grid a=1:2:3", &["c.k:", "1", "0.5"]),
        ("--grid k=0:1:3 --grid a=1:2:2 --x k", &["c.a:", "1", "2"]),
        ("--table p.csv --grid a=1:2:3", &["control", "blocked"]),
        ("--table p.csv --traces t.csv --intervals 2", &["control", "blocked"]),
    ];
    for (flags, legend) in cases {
        lab.sweep(&format!("--t-end 1 {flags} --plot p.svg")).done();
        let svg = lab.read("p.svg");
        assert!(texts(&svg).starts_with(legend), "{flags}: {:?}", texts(&svg));
        for colour in [FIRST_COLOUR, SECOND_COLOUR] {
            // The key in the legend, then the curve.
            assert_eq!(lines_in(&svg, colour).iter().map(Vec::len).collect::<Vec<_>>(), [2, 3], "{flags}");
        }
    }
}

#[test]
fn logarithmic_axes_make_a_power_law_straight() {
    let lab = Lab::new(("x=0 y", "x' = 1; y = x * x"));
    assert_eq!(lab.run("--t-end 1000 --vars y --log-x --log-y --plot p.svg").ok().stderr, "");
    let line = &lines(&lab.read("p.svg"))[0];
    let [first, last] = [line[0], line[line.len() - 1]];
    for (x, y) in line {
        assert!(((x - first.0) / (last.0 - first.0) - (y - first.1) / (last.1 - first.1)).abs() < 1e-3);
    }
    lab.run("--t-end 1 --vars y --log-y --plot p.svg").says(0, &["leaves out points of `c.y`"]);

    lab.sweep("--t-end 1 --grid x=0.01:100:5:log --plot p.svg").done();
    assert!(texts(&lab.read("p.svg")).windows(5).any(|ticks| ticks == ["0.01", "0.1", "1", "10", "100"]));
}

#[test]
fn a_picture_has_the_size_that_is_asked_for() {
    let lab = Lab::new(DECAY);
    let picture = |name: &str, size: &str| {
        lab.run(&format!("--t-end 1 --plot {name} --plot-size {size}")).done();
        std::fs::read(lab.path(name)).unwrap()
    };
    for (size, pixels) in [("640x480", (640, 480)), ("2400x1500", (2400, 1500)), ("3x2in", (900, 600))] {
        let reader = png::Decoder::new(std::io::Cursor::new(picture("p.png", size))).read_info().unwrap();
        assert_eq!(reader.info().size(), pixels);
    }
    let pdf = String::from_utf8_lossy(&picture("p.pdf", "127x50.8mm")).into_owned();
    assert!(pdf.starts_with("%PDF-") && pdf.contains("/MediaBox [0 0 360 144]") && pdf.contains("/FontFile2"));
    lab.run("--t-end 1 --plot p.svg --plot-size big").says(2, &["WIDTHxHEIGHT"]);
    lab.run("--t-end 1 --plot p.svg --plot-size 85x60").says(2, &["at least 160 pixels"]);
}

#[test]
fn a_figure_is_built_from_plain_data() {
    use cellmlc_engine::plot::{Colour, Curve, Figure, LineStyle, Marker, Style};
    let table = cellmlc::Table::new([("dose", vec![]), ("response", vec![])]).unwrap();
    let [x, y] = table.labels() else { panic!() };
    let curve = |name: &str, style| Curve {
        series: Some(name.to_owned()),
        style,
        ..Curve::new(y.clone(), [(1.0, 1.0), (2.0, 4.0), (3.0, 9.0)])
    };
    let data = Style { line: LineStyle::None, marker: Marker::Square, ..Style::default() };
    let fit = Style { colour: Some(Colour([255, 0, 0])), line: LineStyle::Dashed, width: 3.0, ..Style::default() };
    let mut figure = Figure::new(x.clone(), vec![curve("data", data), curve("fit", fit)]);
    figure.title = "A fit".to_owned();
    let lab = Lab::new(DECAY);
    for name in ["p.pdf", "p.png", "p.svg"] {
        figure.save(lab.path(name)).unwrap();
    }
    let svg = lab.read("p.svg");
    assert!(["A fit", "data", "fit", "dose", "response"].iter().all(|text| has_text(&svg, text)));
    assert!(lines(&svg).is_empty() && svg.contains("stroke=\"#FF0000\" stroke-width=\"3\" stroke-dasharray"));
    assert_eq!(svg.matches("<polygon").count(), 4);
}

#[test]
fn an_integral_is_multiplied_by_time() {
    let lab = Lab::example("luo_rudy_1991");
    lab.sweep("--t-end 10 --grid g_K=0.1:0.2:2 --measure integral(i_K) --plot p.svg").done();
    assert!(lab.read("p.svg").contains("ms·µA/cm²"));
}
