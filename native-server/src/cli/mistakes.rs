//! Command lines as other servers take them, and what to type here instead.

use std::path::Path;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use hotpress_core::Settings;

use super::command::WORKER_HINT;
use crate::config::{Input, flags};

/// Adds a tip to an error about an unknown command or flag. `typed` is the whole command line.
pub(super) fn with_tip(mut error: clap::Error, typed: &[String]) -> clap::Error {
    let word = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let tip = match error.kind() {
        ErrorKind::InvalidSubcommand => {
            let is_misspelt = error.get(ContextKind::SuggestedSubcommand).is_some();
            let general = || "to serve a folder, run: hotpress serve DIR".to_owned();
            command_for(&word(ContextKind::InvalidSubcommand))
                .or_else(|| (!is_misspelt).then(general))
        }
        ErrorKind::UnknownArgument => flag_for(&word(ContextKind::InvalidArg), typed),
        _ => None,
    };
    if let Some(tip) = tip {
        error.remove(ContextKind::SuggestedArg);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

/// Refuses an origin or a port that was given to `serve`.
pub(super) fn check_folder(folder: &Path) -> Result<(), String> {
    match folder.to_str().filter(|text| !folder.exists() && is_origin(text)) {
        Some(port) if port.parse::<u16>().is_ok() => Err(format!(
            "there is no folder {port:?}; to serve on that port, use --listen {port}, and {}",
            proxy_tip(port)
        )),
        Some(origin) => Err(format!("serve takes a folder; {}", proxy_tip(origin))),
        None => Ok(()),
    }
}

/// Refuses a folder that was given to `proxy`.
pub(super) fn check_origin(origin: &str) -> Result<(), String> {
    if Path::new(origin).is_dir() && !is_origin(origin) {
        return Err(format!("proxy takes an app's address or a URL; {}", serve_tip(origin)));
    }
    Ok(())
}

/// Refuses a flag about origins where there is none. `typed` are the flags without the variables.
pub(super) fn check_origin_flags(typed: &Input, all: &Input) -> Result<(), String> {
    match flags::for_origin_alone().find(|flag| typed.has(flag) && !all.has(&flags::PROXY)) {
        Some(flag) => Err(format!(
            "--{} goes after hotpress proxy, or with a route such as --proxy /api=3000",
            flag.name
        )),
        None => Ok(()),
    }
}

/// Refuses a flag about one site where a file describes the sites.
pub(super) fn check_file_flags(typed: &Input) -> Result<(), String> {
    let is_for_server = |name| flags::for_server().any(|flag| flag.name == name);
    match flags::all().find(|flag| typed.has(flag) && !is_for_server(flag.name)) {
        Some(flag) => Err(format!("--{} goes with a folder; for a file, set it there", flag.name)),
        None => Ok(()),
    }
}

fn command_for(word: &str) -> Option<String> {
    if word == "init" {
        Some(WORKER_HINT.to_owned())
    } else if word.ends_with(".toml") {
        Some(format!("to serve what that file describes, run: hotpress run {}", quoted(word)))
    } else if Path::new(word).is_dir() {
        Some(serve_tip(word))
    } else {
        is_origin(word).then(|| proxy_tip(word))
    }
}

fn flag_for(flag: &str, typed: &[String]) -> Option<String> {
    Some(match flag {
        "--port" | "-p" => {
            let port = port_after(flag, typed).map_or("PORT".into(), |port| port.to_string());
            format!(
                "use --listen {port} for this machine alone, or --listen :{port} for the network"
            )
        }
        "--host" | "--bind" | "--address" | "--addr" | "-a" | "-b" | "-l" => {
            "use --listen ADDRESS:PORT, such as --listen 0.0.0.0:8080".into()
        }
        "--root" | "--dir" | "--directory" | "-d" => {
            "the folder follows the command: hotpress serve DIR".into()
        }
        "--origin" | "--upstream" | "--backend" | "--to" => {
            "the origin follows the command: hotpress proxy 3000".into()
        }
        _ => return command_with(flag.strip_prefix("--")?),
    })
}

/// Names the commands that have a flag, which the one that was typed lacks.
fn command_with(flag: &str) -> Option<String> {
    let program = super::command();
    let names: Vec<_> = (program.get_subcommands())
        .filter(|command| command.get_name() != "check")
        .filter(|command| command.get_arguments().any(|known| known.get_long() == Some(flag)))
        .map(|command| format!("hotpress {}", command.get_name()))
        .collect();
    (!names.is_empty()).then(|| format!("--{flag} goes after {}", names.join(" or ")))
}

/// The port in `FLAG 80`, `FLAG=80` or `FLAG80`.
fn port_after(flag: &str, typed: &[String]) -> Option<u16> {
    let mut words = typed.iter();
    let attached = words.find_map(|word| word.strip_prefix(flag))?;
    let value = if attached.is_empty() { words.next()? } else { attached.trim_start_matches('=') };
    value.parse().ok()
}

fn is_origin(text: &str) -> bool {
    Settings::default().set("origin", text).is_ok()
}

fn serve_tip(folder: &str) -> String {
    format!("to serve that folder, run: hotpress serve {}", quoted(folder))
}

fn proxy_tip(origin: &str) -> String {
    format!("to stand in front of that server, run: hotpress proxy {}", quoted(origin))
}

/// `word` as a shell needs it.
fn quoted(word: &str) -> String {
    if word.chars().all(|character| character.is_alphanumeric() || "./:_-".contains(character)) {
        return word.to_owned();
    }
    format!("'{}'", word.replace(char::is_control, "?").replace('\'', r"'\''"))
}
