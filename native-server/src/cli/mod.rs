//! The `hotpress` program. It is in the library to share its private parts, and is not an API.

mod access_log;
mod admin;
mod allocator;
mod app;
mod args;
mod flags;
mod logs;
mod metrics;
mod observed;
mod origin;
mod pem;
mod precompress;
mod preload;
mod progress;
mod purge;
mod run;
mod server;
mod signals;
mod store;
mod tls;
mod walk;

use std::io::{self, Write};
use std::process::ExitCode;

use clap_complete::Shell;

use self::args::Invocation;

/// The status for a bad command line, as clap gives it.
const USAGE: u8 = 2;

/// Runs the program.
pub fn main() -> ExitCode {
    allocator::return_large_blocks();
    let matches = args::command().try_get_matches().unwrap_or_else(|error| {
        let typed: Vec<_> = std::env::args_os().map(|word| word.display().to_string()).collect();
        args::with_tip(error, &typed).exit()
    });
    let variable = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
    let invocation = match Invocation::read(&matches, &variable) {
        Ok(invocation) => invocation,
        Err(message) => return fail(&message, USAGE.into()),
    };
    let outcome = match invocation {
        Invocation::Run(options) => run::run(*options),
        Invocation::Precompress(precompress) => precompress.run(),
        Invocation::Purge(purges) => purges.run(),
        Invocation::Completions(shell) => print_completions(shell),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => fail(&message, ExitCode::FAILURE),
    }
}

fn print_completions(shell: Shell) -> Result<(), String> {
    // By way of memory, since the generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut args::command(), "hotpress", &mut script);
    io::stdout().write_all(&script).map_err(|error| format!("cannot write the script: {error}"))
}

fn fail(message: &str, status: ExitCode) -> ExitCode {
    let _ = writeln!(io::stderr(), "error: {message}");
    status
}
