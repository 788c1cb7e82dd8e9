//! The `hotpress` program's arguments and subcommands. It is in the library to share its private
//! parts, and is not an API.
//!
//! [`main`] has clap match the arguments against `command`, and `mistakes` adds a tip to a refusal.
//! `Invocation::read` then checks every value, and only after that does anything run. `serve` and
//! `proxy` become a `Config` for the `app` module; the other subcommands run here.

mod command;
mod mistakes;
mod precompress;
mod purge;
#[cfg(test)]
mod tests;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::ArgMatches;
use clap_complete::Shell;

use self::command::command;
use self::precompress::Precompress;
use self::purge::Purges;
use crate::app;
use crate::config::{Config, Input};

/// The status for a bad command line, as clap gives it.
const USAGE: u8 = 2;

/// Runs the program.
pub fn main() -> ExitCode {
    app::return_large_blocks();
    let matches = command().try_get_matches().unwrap_or_else(|error| {
        let typed: Vec<_> = std::env::args_os().map(|word| word.display().to_string()).collect();
        mistakes::with_tip(error, &typed).exit()
    });
    let variable = |name: &str| Some(std::env::var_os(name)?.to_string_lossy().into_owned());
    let invocation = match Invocation::read(&matches, &variable) {
        Ok(invocation) => invocation,
        Err(message) => return fail(&message, USAGE.into()),
    };
    let outcome = match invocation {
        Invocation::Run(config) => app::run(*config),
        Invocation::Precompress(precompress) => precompress.run(),
        Invocation::Purge(purges) => purges.run(),
        Invocation::Completions(shell) => print_completions(shell),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => fail(&message, ExitCode::FAILURE),
    }
}

/// What the program was told to do.
#[derive(Debug)]
enum Invocation {
    Run(Box<Config>),
    Precompress(Precompress),
    Purge(Purges),
    Completions(Shell),
}

impl Invocation {
    fn read(
        matches: &ArgMatches,
        variables: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Self, String> {
        let (name, matches) = matches.subcommand().ok_or("a command is missing")?;
        let flags = |name: &str| matches.get_many(name).into_iter().flatten().cloned().collect();
        let input = &Input { flags: &flags, variables };
        Ok(match name {
            "serve" => {
                let folder: PathBuf =
                    matches.get_one("folder").cloned().unwrap_or_else(|| ".".into());
                mistakes::check_folder(&folder)?;
                Self::Run(Config::serve(folder, input)?.into())
            }
            "proxy" => {
                if let Some(origin) = matches.get_one::<String>("origin") {
                    mistakes::check_origin(origin)?;
                }
                Self::Run(Config::proxy(input)?.into())
            }
            "precompress" => Self::Precompress(Precompress::read(matches, input)?),
            "purge" => Self::Purge(Purges::read(matches, input)?),
            _ => Self::Completions(*matches.get_one("shell").ok_or("the shell is missing")?),
        })
    }
}

fn print_completions(shell: Shell) -> Result<(), String> {
    // The generator panics if a write fails, so it writes to memory first.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command(), "hotpress", &mut script);
    io::stdout().write_all(&script).map_err(|error| format!("cannot write the script: {error}"))
}

fn fail(message: &str, status: ExitCode) -> ExitCode {
    let _ = writeln!(io::stderr(), "error: {message}");
    status
}
