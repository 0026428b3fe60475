//! `cellmlc build`: libraries used from C, and run by `cellmlc` itself.

mod cells;
#[path = "../common/mod.rs"]
mod common;
mod hosts;
mod linking;

use common::*;

fn read_example(name: &str) -> String {
    std::fs::read_to_string(example(name)).unwrap()
}

/// Compiles `main.c` in the folder to `main`, with these further arguments.
fn compile_c(folder: &Folder, arguments: &str) {
    let strict = "-std=c99 -Wall -Wextra -Werror -pedantic -O1 -pthread";
    Outcome::of(&mut folder.command("cc", &format!("{strict} main.c {arguments} -lm -o main"))).ok();
}

fn run_c(folder: &Folder, arguments: &str) -> Outcome {
    compile_c(folder, arguments);
    Outcome::of(&mut folder.command(folder.path("main").to_str().unwrap(), ""))
}

#[test]
fn the_c_interface_gives_closed_forms() {
    let cell = model(
        "V=1 m=0.25 k=2 drive flux",
        "drive = if(rem(t, 10) >= 5 && V < 3, 4, 0); flux = m*V^2; V' = drive - flux; m' = k*exp(V)*(1 - m) - m",
    );
    let implicit = model("x=10 y w=0", "y^3 + y = x; x' = -y; w' = x*x");
    let firing = model("v=0", &format!("v' = 1; {}", reset("v", "-2", "v == 1", 1)));
    let folder = Folder::with(&[
        ("cell.xml", &cell),
        ("implicit.xml", &implicit),
        ("firing.xml", &firing),
        ("main.c", include_str!("interface.c")),
    ]);
    for cpu in ["generic", "native"] {
        let builds = [
            "cell.xml -o libcell.so",
            "cell.xml -o hosted.o --prefix hosted --external V --cell-output flux",
            "implicit.xml -o implicit.o --prefix implicit_",
            "firing.xml -o libfiring.so --prefix firing",
        ];
        for arguments in builds {
            folder.cellmlc(&format!("build {arguments} --cpu {cpu}")).ok();
        }
        run_c(&folder, "hosted.o implicit.o ./libcell.so ./libfiring.so").ok();
    }
}

#[test]
fn a_library_runs_as_its_model_does() {
    let cases = [
        ("luo_rudy_1991.cellml", "--t-end 400 --vars all --set membrane.V=-80"),
        ("luo_rudy_1991.cellml", "--t-end 0.4s --solver rush-larsen --step 0.01"),
        ("izhikevich_2003.cellml", "--t-end 50 --solver rosenbrock"),
        ("diode_rectifier.cellml", "--t-end 0.03 --vars all"),
    ];
    for (file, arguments) in cases {
        let folder = Folder::with(&[("m.xml", &read_example(file))]);
        folder.cellmlc("build m.xml -o libm.so").ok();
        let [direct, loaded] = ["m.xml", "libm.so"]
            .map(|path| folder.cellmlc(&format!("run {path} {arguments} --rtol 1e-10 --intervals 7")));
        assert_eq!(direct.ok().header(), loaded.ok().header());
        for name in direct.header().split(',') {
            let expected = direct.column(name);
            let size = expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
            for (value, expected) in loaded.column(name).into_iter().zip(expected) {
                assert_near(value, expected, 1e-6 * size);
            }
        }
        assert_eq!(
            folder.cellmlc("info libm.so --format json").json()["states"],
            folder.cellmlc("info m.xml --format json").json()["states"]
        );
    }
}

#[test]
fn set_gives_a_librarys_defaults_and_bench_loads_it() {
    let folder = Folder::with(&[("m.xml", &model("x=k k", "x' = -k*x"))]);
    folder.cellmlc("build m.xml -o libm.so --set k=2").ok();
    folder.cellmlc("run libm.so --t-end 1").follows("c.x", |t| 2.0 * (-2.0 * t).exp(), 1e-5);
    folder.cellmlc("run libm.so --t-end 1 --set k=3").follows("c.x", |t| 3.0 * (-3.0 * t).exp(), 1e-5);
    assert_eq!(folder.cellmlc("bench libm.so --t-end 1 --format json").json()["stages"][0]["name"], "load");
}

#[test]
fn a_library_needs_only_libc_and_libm_and_is_reproducible() {
    let folder = Folder::with(&[("m.xml", &read_example("ten_tusscher_2006.cellml"))]);
    let [first, second] = ["a.so", "b.so"].map(|name| {
        folder.cellmlc(&format!("build m.xml -o {name}")).ok();
        std::fs::read(folder.path(name)).unwrap()
    });
    assert!(first == second);
    let dynamic = Outcome::of(&mut folder.command("readelf", "-d a.so"));
    let needed: Vec<_> = dynamic
        .ok()
        .stdout
        .lines()
        .filter(|line| line.contains("NEEDED"))
        .filter_map(|line| line.split(['[', '.']).nth(1))
        .collect();
    assert_eq!(needed, ["libm", "libc"]);
    folder.cellmlc("build m.xml -o m.o").ok();
    let sections = Outcome::of(&mut folder.command("size", "-A m.o"));
    let is_writable = |line: &&str| {
        (line.starts_with(".data") || line.starts_with(".bss") || line.starts_with(".tbss"))
            && !line.starts_with(".data.rel.ro")
    };
    assert!(
        sections.ok().stdout.lines().filter(is_writable).all(|line| line.split_whitespace().nth(1) == Some("0")),
        "{}",
        sections.stdout
    );
}

#[test]
fn only_a_plain_library_of_this_version_is_loaded() {
    let other = "int cellml_abi_version(void) { return 99; }";
    let folder = Folder::with(&[
        ("m.xml", &model("x=1", "x' = -x")),
        ("text.so", &model("x=1", "x' = 2")),
        ("other.c", other),
        ("plain.c", "int f;"),
    ]);
    folder.cellmlc("run text.so --t-end 1").ends("c.x", 3.0, 1e-9);
    for name in ["other", "plain"] {
        Outcome::of(&mut folder.command("cc", &format!("-shared -fPIC {name}.c -o {name}.so"))).ok();
    }
    folder.cellmlc("run other.so --t-end 1").says(1, &["ABI version 99"]);
    folder.cellmlc("run plain.so --t-end 1").says(1, &["not made by"]);
    folder.cellmlc("build m.xml -o libm.so").ok();
    let bytes = std::fs::read(folder.path("libm.so")).unwrap();
    std::fs::write(folder.path("disguised.cellml"), &bytes).unwrap();
    folder.cellmlc("run disguised.cellml --t-end 1").says(1, &["a compiled program or library"]);
    std::fs::write(folder.path("cut.so"), &bytes[..bytes.len() / 3]).unwrap();
    folder.cellmlc("run cut.so --t-end 1").says(1, &["cut short"]);
}

#[test]
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
fn a_stored_library_of_version_1_still_runs() {
    let folder = Folder::with(&[]);
    std::fs::write(folder.path("libmodel.so"), include_bytes!("version_1/libmodel.so")).unwrap();
    for solver in ["bdf", "rosenbrock", "dopri5", "rush-larsen --step 1e-6"] {
        folder
            .cellmlc(&format!("run libmodel.so --t-end 2 --dt 0.4 --vars saw,y --set k=3 --solver {solver}"))
            .follows("c.saw", |t| t % 0.75, 1e-6)
            .follows("c.y", |t| (-3.0 * (t - 0.5).max(0.0)).exp(), 1e-5);
    }
    let parameters = &folder.cellmlc("info libmodel.so --format json").json()["parameters"];
    assert_eq!(*parameters, serde_json::json!([{"name": "c.k", "units": "dimensionless", "value": 2.0}]));
}
