//! Help for other programs to show, made from the shape of the command line.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use clap_complete::Shell;

use super::command;

pub(super) fn print_completions(shell: Shell) -> Result<(), String> {
    // The generator panics if a write fails, so it writes to memory first.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(), "hotpress", &mut script);
    io::stdout().write_all(&script).map_err(|error| format!("cannot write the script: {error}"))
}

/// Writes `hotpress.1`, and a page such as `hotpress-serve.1` for each command.
pub(super) fn write_man_pages(folder: &Path) -> Result<(), String> {
    fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(command(), folder))
        .map_err(|error| format!("cannot write the man pages to {folder:?}: {error}"))
}
