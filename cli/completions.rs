//! `cellmlc completions`: a script that teaches a shell the commands and flags.

use crate::failure::Failure;
use crate::terminal;

const EXAMPLES: &str = "\
Examples:
  cellmlc completions bash > ~/.local/share/bash-completion/completions/cellmlc
  cellmlc completions fish > ~/.config/fish/completions/cellmlc.fish";

#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The shell to write the script for
    shell: clap_complete::Shell,
}

pub fn execute(args: Args, mut command: clap::Command) -> Result<(), Failure> {
    // The generator would panic on a closed pipe.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "cellmlc", &mut script);
    terminal::print(&String::from_utf8_lossy(&script))
}
