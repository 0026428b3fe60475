//! Compiles `support` a second time, without the standard library, into the object that built libraries are linked with.

use std::env;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=src/support");
    let variable = |name| env::var_os(name).unwrap_or_else(|| panic!("cargo sets {name}"));
    let folder = variable("OUT_DIR");
    // Only a link merges the parts of `core` that are used into the object.
    let status = Command::new(variable("RUSTC"))
        .args(["src/support/standalone.rs", "--crate-name=support", "--crate-type=staticlib", "--edition=2024"])
        .args(["--emit=obj,link", "-Copt-level=3", "-Cpanic=abort", "-Clto", "-Ccodegen-units=1"])
        .args(["-Crelocation-model=pic", "-Cdebuginfo=0", "--target"])
        .arg(variable("TARGET"))
        .arg("--out-dir")
        .arg(folder)
        .status();
    assert!(status.is_ok_and(|status| status.success()), "the support object could not be compiled");
}
