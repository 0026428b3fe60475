//! What every command promises of the files that it writes, and of the terminal.

use crate::common::{EXECUTABLE, Folder, Outcome, model};
use crate::support::{DECAY, Lab, Results};
use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

/// A command for each way in which a file is written, and the name of that file.
const WRITERS: [(&str, &str); 6] = [
    ("run m.cellml --t-end 1 -o", "r.csv"),
    ("run m.cellml --t-end 1 --save-state", "s.json"),
    ("run m.cellml --t-end 1 --plot", "p.svg"),
    ("sweep m.cellml --t-end 1 --grid k=1:2:2 -o", "r.csv"),
    ("sweep m.cellml --t-end 1 --grid k=1:2:2 --plot", "p.svg"),
    ("build m.cellml -o", "libm.so"),
];

fn shell(lab: &Lab, script: &str) -> Outcome {
    Outcome::of(Folder::command(lab, "sh", "-c").args([script, EXECUTABLE]))
}

#[test]
fn a_replaced_file_keeps_its_permissions() {
    for (command, name) in WRITERS {
        let lab = Lab::new(DECAY);
        lab.write(name, "older");
        fs::set_permissions(lab.path(name), Permissions::from_mode(0o600)).unwrap();
        lab.cellmlc(&format!("{command} {name}")).ok();
        assert_ne!(fs::read(lab.path(name)).unwrap(), b"older");
        assert_eq!(fs::metadata(lab.path(name)).unwrap().permissions().mode() & 0o777, 0o600, "{command}");
    }
}

#[test]
fn a_read_only_file_is_refused() {
    for (command, name) in WRITERS {
        let lab = Lab::new(DECAY);
        lab.write(name, "older");
        fs::set_permissions(lab.path(name), Permissions::from_mode(0o444)).unwrap();
        lab.cellmlc(&format!("{command} {name}")).says(1, &[name, "read-only"]);
        assert_eq!(lab.read(name), "older");
    }
}

#[test]
fn links_are_followed_even_where_no_file_is_yet() {
    for (command, name) in WRITERS {
        let lab = Lab::new(DECAY);
        fs::create_dir(lab.path("store")).unwrap();
        symlink("store/hop", lab.path(name)).unwrap();
        symlink("target", lab.path("store/hop")).unwrap();
        for _ in 0..2 {
            lab.cellmlc(&format!("{command} {name}")).ok();
            assert!(lab.path(name).is_symlink() && lab.path("store/hop").is_symlink(), "{command}");
            assert!(fs::metadata(lab.path("store/target")).unwrap().len() > 10);
        }
    }
    let lab = Lab::new(DECAY);
    symlink("loop.csv", lab.path("loop.csv")).unwrap();
    lab.run("--t-end 1 -o loop.csv").says(1, &["circle"]);
    symlink("a.svg", lab.path("b.svg")).unwrap();
    lab.run("--t-end 1 -o a.svg --plot b.svg").says(2, &["two results"]);
}

#[test]
fn a_descriptor_is_shared_with_the_shell() {
    let lab = Lab::new(DECAY);
    for command in ["run m.cellml --t-end 1 --intervals 2", "sweep m.cellml --t-end 1 --grid k=1:2:2"] {
        let expected = format!("before\n{}after\n", lab.cellmlc(command).done());
        for name in ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"] {
            shell(&lab, &format!("{{ echo before; \"$0\" {command} -o {name}; echo after; }} > all.txt")).ok();
            assert_eq!(lab.read("all.txt"), expected, "{name}");
        }
    }
}

/// Logs the calls that order a file's content and its name on the disk.
const LOGGER: &str = r#"
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
int fsync(int file) { fputs("[sync]", stderr); return ((int (*)(int))dlsym(RTLD_NEXT, "fsync"))(file); }
int rename(const char *from, const char *to) {
    fputs("[rename]", stderr);
    return ((int (*)(const char *, const char *))dlsym(RTLD_NEXT, "rename"))(from, to);
}
"#;

#[test]
fn content_is_on_the_disk_before_it_replaces_a_file() {
    let lab = Lab::new(DECAY);
    lab.write("logger.c", LOGGER);
    Outcome::of(&mut Folder::command(&lab, "cc", "-shared -fPIC logger.c -o logger.so -ldl")).ok();
    for (command, name) in WRITERS {
        lab.write(name, "older");
        let mut command = Folder::command(&lab, EXECUTABLE, &format!("{command} {name}"));
        let outcome = Outcome::of(command.env("LD_PRELOAD", lab.path("logger.so")));
        let log = &outcome.says(0, &["[sync][rename]"]).stderr;
        assert_eq!(log.matches("[rename]").count(), log.matches("[sync][rename]").count());
    }
}

#[test]
fn names_cannot_steer_the_terminal() {
    let name = "a\u{1b}[2Jb\u{9b}c.cellml";
    let text = model("x=1", "x' = -x").replace("'c'", "'c\u{9b}2J'").replace("name='m'", "name='m\u{9b}'");
    let folder = Folder::with(&[(name, &text), ("m.cellml", &text)]);
    let commands = [
        format!("check {name}"),
        format!("check {name} --format json"),
        format!("check absent{name}"),
        format!("info {name}"),
        format!("info {name} --format json"),
        format!("run {name} --t-end 1"),
        format!("run {name} --t-end 1 -o {name}"),
        format!("run {name} --t-end 1 -o absent/{name}"),
        format!("run {name} --t-end 1 --load-state {name}"),
        format!("run {name} --t-end 1 --settle 1 --max-periods 2"),
        format!("run m.cellml --t-end 1 --input x={name}"),
        format!("run m.cellml {name}"),
    ];
    for command in commands {
        let outcome = folder.cellmlc(&command);
        let shown = outcome.stdout + &outcome.stderr;
        assert!(!shown.is_empty());
        assert!(!shown.contains(|symbol: char| symbol.is_control() && symbol != '\n'), "{command:?}: {shown:?}");
    }
}
