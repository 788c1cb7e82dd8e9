//! The `hotpress` program's arguments and subcommands. It is in the library to share its private
//! parts, and is not an API.
//!
//! [`main`] has clap match the arguments against `command`, and `mistakes` adds a tip to a refusal.
//! `Invocation::read` then checks every value, and only after that does anything run. `serve`, `proxy`,
//! `run` and `check` become a `Config` for the `app` module; the other subcommands run here.

mod command;
mod manuals;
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
use crate::config::{Config, ConfigFile, Input};

/// The status for a bad command line, as clap gives it.
const USAGE: u8 = 2;
const USUAL_FILE: &str = "hotpress.toml";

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
        Invocation::Check(config) => app::check(&config),
        Invocation::Precompress(precompress) => precompress.run(),
        Invocation::Purge(purges) => purges.run(),
        Invocation::Completions(shell) => manuals::print_completions(shell),
        Invocation::Man(folder) => manuals::write_man_pages(&folder),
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
    Check(Box<Config>),
    Precompress(Precompress),
    Purge(Purges),
    Completions(Shell),
    Man(PathBuf),
}

impl Invocation {
    fn read(
        matches: &ArgMatches,
        variables: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Self, String> {
        let (name, matches) = matches.subcommand().ok_or("a command is missing")?;
        let flags = Input::from_flags(|name| {
            matches.try_get_many(name).ok().flatten().into_iter().flatten().cloned().collect()
        });
        let variables = Input::from_variables(variables);
        let input = &flags.over(&variables);
        let path = |default: &str| {
            matches.get_one("path").cloned().unwrap_or_else(|| PathBuf::from(default))
        };
        let folder = |folder: PathBuf| {
            mistakes::check_folder(&folder)?;
            mistakes::check_origin_flags(&flags, input)?;
            Config::serve(folder, input).map(Box::new)
        };
        let file = |file| ConfigFile::new(file, &flags, &variables).read().map(Box::new);
        Ok(match name {
            "serve" => Self::Run(folder(path("."))?),
            "run" => Self::Run(file(path(USUAL_FILE))?),
            "check" if path(USUAL_FILE).is_dir() => Self::Check(folder(path(USUAL_FILE))?),
            "check" => {
                mistakes::check_file_flags(&flags)?;
                Self::Check(file(path(USUAL_FILE))?)
            }
            "proxy" => {
                if let Some(origin) = matches.get_one::<String>("origin") {
                    mistakes::check_origin(origin)?;
                }
                Self::Run(Config::proxy(input)?.into())
            }
            "precompress" => Self::Precompress(Precompress::read(matches, input)?),
            "purge" => Self::Purge(Purges::read(matches, input)?),
            "man" => Self::Man(path(".")),
            _ => Self::Completions(*matches.get_one("shell").ok_or("the shell is missing")?),
        })
    }
}

fn fail(message: &str, status: ExitCode) -> ExitCode {
    let _ = writeln!(io::stderr(), "error: {message}");
    status
}
