use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};

const CIRCLE: (&str, &str) = ("x=1 y=0", "x' = y; y' = -x");

/// The points of the lines in the first colour.
fn lines(svg: &str) -> Vec<Vec<(f64, f64)>> {
    let point = |text: &str| text.split_once(',').map(|(x, y)| (x.parse().unwrap(), y.parse().unwrap())).unwrap();
    let elements = svg.lines().filter(|line| line.starts_with("<polyline") && line.contains("#0072B2"));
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
    let rises: Vec<_> = lines(&svg).iter().map(|line| line[0].1 - line[4].1).collect();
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
