//! The shape of the command line, and its help.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgGroup, Command, value_parser};
use clap_complete::Shell;
use hotpress_core::__private::{Scope, Setting, ValueKind};

use crate::config::flags::{self, Flag};

const SERVE_EXAMPLES: &str = "Examples:
  hotpress serve dist --spa --immutable '/assets/*'
  hotpress serve /srv/www --listen :443 --tls-cert fullchain.pem --tls-key privkey.pem";

const PROXY_EXAMPLES: &str = "Examples:
  hotpress proxy 3000
  hotpress proxy unix:/run/app.sock
  hotpress proxy https://app.example --cache-size 256MiB --default-ttl 10s";

const PURGE_EXAMPLES: &str = "Examples:
  hotpress purge /index.html /feed.xml --admin 127.0.0.1:9090
  hotpress purge https://example.com/about --admin 127.0.0.1:9090
  hotpress purge --prefix /blog/ --tag product-7 --after 30s --admin 127.0.0.1:9090";

pub(super) fn command() -> Command {
    Command::new("hotpress")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Compresses web content once, keeps it in memory and serves it to everyone")
        .subcommand_required(true)
        .arg_required_else_help(true)
        .args_override_self(true)
        .subcommands([serve(), proxy()].map(with_common_flags))
        .subcommands([precompress(), purge(), completions()])
}

fn folder() -> Arg {
    Arg::new("folder").value_name("DIR").value_parser(value_parser!(PathBuf))
}

fn serve() -> Command {
    Command::new("serve")
        .about("Serve the files in a folder")
        .after_help(SERVE_EXAMPLES)
        .arg(folder().help("The folder to serve [default: .]"))
        .next_help_heading("Site")
        .args(shared(Scope::Site).chain([flags::PRELOAD]).map(argument))
}

fn proxy() -> Command {
    let (origin, others): (Vec<_>, Vec<_>) =
        shared(Scope::Proxy).partition(|flag| flag.name == "origin");
    Command::new("proxy")
        .about("Cache and compress another server")
        .after_help(PROXY_EXAMPLES)
        .args(origin.iter().map(positional))
        .next_help_heading("Origin")
        .args(others.into_iter().chain([flags::ORIGIN_CA]).map(argument))
}

fn precompress() -> Command {
    let threads =
        Flag { help: "Files to compress at once; unset, one for each core", ..flags::THREADS };
    Command::new("precompress")
        .about("Write best-level .br and .gz files beside those in a folder")
        .after_help("Example:\n  hotpress precompress dist")
        .arg(folder().required(true).help("The folder of the site"))
        .args([threads, flags::MAX_SOURCE_SIZE].map(argument))
}

fn purge() -> Command {
    let list = |name, placeholder, help| {
        Arg::new(name).value_name(placeholder).help(help).action(ArgAction::Append)
    };
    let admin = Flag { help: "The server's admin listener", ..flags::ADMIN };
    let token = Flag { help: "Its token, if it has one", ..flags::ADMIN_TOKEN };
    Command::new("purge")
        .about("Make a running server forget responses")
        .after_help(PURGE_EXAMPLES)
        .args([
            list("path", "PATH", "Paths or whole URLs; one without a query covers every query"),
            list("prefix", "PREFIX", "Every URL that starts with this").long("prefix"),
            list("tag", "TAG", "Every response with this in Cache-Tag or Surrogate-Key")
                .long("tag"),
            Arg::new("all").long("all").help("Every response").action(ArgAction::SetTrue),
            Arg::new("host")
                .long("host")
                .value_name("HOST")
                .help("Spare the responses of other hosts"),
            Arg::new("after").long("after").value_name("DURATION").help("Purge after this delay"),
        ])
        .group(
            ArgGroup::new("what")
                .args(["path", "prefix", "tag", "all"])
                .required(true)
                .multiple(true),
        )
        .args([admin, token].map(argument))
}

fn completions() -> Command {
    Command::new("completions")
        .about("Print a script that completes hotpress's arguments in a shell")
        .after_help("Example:\n  hotpress completions bash > /etc/bash_completion.d/hotpress")
        .arg(
            Arg::new("shell").value_name("SHELL").required(true).value_parser(value_parser!(Shell)),
        )
}

fn with_common_flags(command: Command) -> Command {
    use flags::{
        ACCESS_LOG, ADMIN, ADMIN_TOKEN, DEV, HEADER_TIMEOUT, IDLE_TIMEOUT, LISTEN, LOG_LEVEL,
        MAX_CONNECTIONS, SEND_TIMEOUT, STORE, STORE_SIZE, THREADS, TLS_CERT, TLS_KEY,
    };
    command
        .next_help_heading("Cache")
        .args(shared(Scope::Engine).chain([STORE, STORE_SIZE]).map(argument))
        .next_help_heading("Server")
        .args([LISTEN, THREADS, TLS_CERT, TLS_KEY].map(argument))
        .next_help_heading("Operating")
        .args([ADMIN, ADMIN_TOKEN, ACCESS_LOG, LOG_LEVEL, DEV].map(argument))
        .next_help_heading("Limits")
        .args([MAX_CONNECTIONS, HEADER_TIMEOUT, IDLE_TIMEOUT, SEND_TIMEOUT].map(argument))
}

fn shared(scope: Scope) -> impl Iterator<Item = Flag> {
    Setting::all().iter().filter(move |setting| setting.scope == scope).map(Flag::from)
}

/// clap leaves values as text, so that a flag and its variable go through the same parser.
fn positional(flag: &Flag) -> Arg {
    let default = flag.default.map(|value| format!(" [default: {value}]")).unwrap_or_default();
    let help = format!("{}{default} [env: {}]", flag.help, flag.variable());
    Arg::new(flag.name).value_name(flag.placeholder).help(help)
}

fn argument(flag: Flag) -> Arg {
    let argument = positional(&flag).long(flag.name);
    match flag.kind {
        ValueKind::Switch => {
            argument.num_args(0..=1).require_equals(true).default_missing_value("true")
        }
        ValueKind::Value => argument.allow_negative_numbers(true),
        ValueKind::List => argument.action(ArgAction::Append),
    }
}
