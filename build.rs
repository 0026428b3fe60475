//! Links the executable so that it starts sooner. Most models take less time to solve than the process takes to start.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=cli/start-up.ld");
    let variable = |name| env::var(name).unwrap_or_default();
    // mold and gold cannot read the script, so a linker of the user's choice gets none of this.
    let flags = variable("CARGO_ENCODED_RUSTFLAGS");
    let has_own_linker = env::var_os("RUSTC_LINKER").is_some() || flags.contains("link");
    if variable("TARGET") != "x86_64-unknown-linux-gnu" || has_own_linker {
        return;
    }
    println!("cargo::rustc-link-arg-bins=-T{}/cli/start-up.ld", variable("CARGO_MANIFEST_DIR"));
}
