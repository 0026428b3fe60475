use crate::common::assert_near;
use crate::support::{DECAY, Lab, Results};
use std::io::Read;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

/// Starts a command that would run for days, and sends it Ctrl-C once it has written some rows to a new file.
fn interrupt(lab: &Lab, subcommand: &str, flags: &str) {
    signal(lab, subcommand, flags, libc::SIGINT);
}

/// The same for any signal, by which the command must end.
fn signal(lab: &Lab, subcommand: &str, flags: &str, number: i32) {
    let files = || std::fs::read_dir(lab.path(".")).unwrap().flatten();
    let old: Vec<_> = files().map(|file| file.path()).collect();
    let mut command = lab.command(subcommand, flags);
    // The tests may themselves run under `nohup`.
    // SAFETY: `signal` may be called between fork and exec.
    unsafe {
        command.pre_exec(move || {
            libc::signal(number, libc::SIG_DFL);
            Ok(())
        })
    };
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    while !files().any(|file| !old.contains(&file.path()) && file.metadata().unwrap().len() > 1000) {
        assert_eq!(child.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    Command::new("sh").args(["-c", &format!("kill -{number} {}", child.id())]).status().unwrap();
    assert_eq!(child.wait().unwrap().signal(), Some(number));
}

#[test]
fn a_run_keeps_its_rows_so_far() {
    let lab = Lab::new(("x=0", "x' = 1"));
    interrupt(&lab, "run", "--t-end 1e13 --dt 1 -o r.csv --plot p.svg");
    let rows = lab.read("r.csv");
    let (time, x) = rows.strip_suffix('\n').unwrap().lines().last().unwrap().split_once(',').unwrap();
    assert_eq!(time.parse(), Ok(rows.lines().count() - 2));
    assert_near(x.parse().unwrap(), time.parse().unwrap(), 1e-3);
    assert!(lab.read("p.svg").contains("c.x"));
}

#[test]
fn no_signal_to_end_leaves_a_hidden_file() {
    for number in [libc::SIGHUP, libc::SIGTERM] {
        let lab = Lab::new(("x=0", "x' = 1"));
        signal(&lab, "run", "--t-end 1e13 --dt 1 -o r.csv --plot p.svg --save-state s.json", number);
        let mut names: Vec<_> =
            std::fs::read_dir(lab.path(".")).unwrap().map(|file| file.unwrap().file_name()).collect();
        names.sort();
        assert_eq!(names, ["m.cellml", "p.svg", "r.csv"]);
    }
}

#[test]
fn a_sweep_loses_and_repeats_nothing_and_spares_an_older_result() {
    let lab = Lab::new(DECAY);
    let flags = "--t-end 1 --sample k=uniform:0:1";
    lab.write("r.csv", "older");
    interrupt(&lab, "sweep", &format!("{flags} --samples 1000000000000 -o r.csv"));
    assert_eq!(lab.read("r.csv"), "older");
    let flags = format!("{flags} --samples {}", lab.read("r.csv.partial").lines().count() + 20);
    lab.sweep(&format!("{flags} -o r.csv --resume")).says(0, &["done already"]);
    assert_eq!(lab.read("r.csv"), lab.sweep(&flags).done());
    assert!(!lab.path("r.csv.partial").exists());
}

#[test]
fn a_closed_pipe_is_no_error_and_spoils_no_other_result() {
    let lab = Lab::new(DECAY);
    let commands = [
        ("run", "--t-end 1 --intervals 100000 --save-state s.json"),
        ("sweep", "--t-end 1 --grid k=0:1:1000000000000"),
        ("sweep", "--t-end 1 --grid k=0:1:3000 --plot p.svg"),
    ];
    for (subcommand, flags) in commands {
        let mut child = lab.command(subcommand, flags).stdout(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        assert!(child.wait().unwrap().success());
    }
    assert_near(lab.run("--t-end 1 --load-state s.json").column("c.x")[0], f64::exp(-1.0), 1e-6);
    assert!(lab.path("p.svg").exists());
}
