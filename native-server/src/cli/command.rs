//! The shape of the command line, and its help.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgGroup, Command, value_parser};
use clap_complete::Shell;
use hotpress_core::__private::ValueKind;

use crate::config::flags::{self, Flag};

pub(super) const WORKER_HINT: &str = "To set up a Cloudflare Worker, install hotpress's npm tarball \
    and run: npx --no-install hotpress init DIR";

const SERVE_EXAMPLES: &str = "Examples:
  hotpress serve dist --spa --immutable '/assets/*'
  hotpress serve dist --spa --proxy /api=3000 --domain example.com
  hotpress serve /srv/www --listen :443 --tls-cert fullchain.pem --tls-key privkey.pem";

const PROXY_EXAMPLES: &str = "Examples:
  hotpress proxy 3000
  hotpress proxy unix:/run/app.sock
  hotpress proxy https://app.example --cache-size 256MiB --default-ttl 10s";

const RUN_EXAMPLE: &str = r#"Example of a file:
  [[site]]
  domain = "example.com"
  serve = "dist"

  [[site.route]]
  path = "/api"
  proxy = "3000""#;

const PURGE_EXAMPLES: &str = "Examples:
  hotpress purge /index.html /feed.xml --admin 127.0.0.1:9090
  hotpress purge https://example.com/about --admin 127.0.0.1:9090
  hotpress purge --prefix /blog/ --tag product-7 --after 30s --admin 127.0.0.1:9090";

pub(super) fn command() -> Command {
    Command::new("hotpress")
        .version(env!("CARGO_PKG_VERSION"))
        .about("Compresses web content once, keeps it in memory and serves it to everyone")
        .after_help(WORKER_HINT)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .args_override_self(true)
        .subcommands([serve(), proxy(), run(), check()].map(with_server_flags))
        .subcommands([precompress(), purge(), completions(), man()])
}

fn path(placeholder: &'static str) -> Arg {
    Arg::new("path").value_name(placeholder).value_parser(value_parser!(PathBuf))
}

fn serve() -> Command {
    let command = Command::new("serve")
        .about("Serve the files in a folder")
        .after_help(SERVE_EXAMPLES)
        .arg(path("DIR").help("The folder to serve [default: .]"));
    with_site_flags(with_folder_flags(command))
}

fn proxy() -> Command {
    let command = Command::new("proxy")
        .about("Cache and compress another server")
        .after_help(PROXY_EXAMPLES)
        .arg(positional(&flags::ORIGIN));
    with_site_flags(command)
}

fn run() -> Command {
    Command::new("run").about("Serve the sites that a file describes").after_help(RUN_EXAMPLE).arg(
        path("FILE").help("The configuration, which SIGHUP reads again [default: hotpress.toml]"),
    )
}

fn check() -> Command {
    let command = Command::new("check")
        .about("Check a file or a folder as a start would, but strictly and without listening")
        .after_help("Examples:\n  hotpress check\n  hotpress check dist --rules netlify")
        .arg(
            path("FILE|DIR").help("A configuration, or a folder to serve [default: hotpress.toml]"),
        );
    with_site_flags(with_folder_flags(command))
}

fn precompress() -> Command {
    let threads =
        Flag { help: "Files to compress at once; unset, one for each core", ..flags::THREADS };
    Command::new("precompress")
        .about("Write best-level .br and .gz files beside those in a folder")
        .after_help("Example:\n  hotpress precompress dist")
        .arg(path("DIR").required(true).help("The folder of the site"))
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

fn man() -> Command {
    Command::new("man")
        .about("Write hotpress's man pages into a folder")
        .after_help("Example:\n  hotpress man /usr/local/share/man/man1")
        .arg(path("DIR").required(true).help("The folder, which is made if need be"))
}

fn with_folder_flags(command: Command) -> Command {
    command.next_help_heading("Site").args(flags::for_folder_alone().map(argument))
}

/// The flags that describe one site, whatever is at its root.
fn with_site_flags(command: Command) -> Command {
    command
        .next_help_heading("Origin")
        .args([flags::PROXY].into_iter().chain(flags::for_origin_alone()).map(argument))
        .next_help_heading("HTTPS")
        .args([flags::DOMAIN, flags::TLS_CERT, flags::TLS_KEY].map(argument))
        .next_help_heading("Cache")
        .args(flags::deltas().map(argument))
}

fn with_server_flags(command: Command) -> Command {
    command
        .next_help_heading("HTTPS")
        .args(flags::FOR_ACME.map(argument))
        .next_help_heading("Cache")
        .args(flags::for_cache().map(argument))
        .next_help_heading("Server")
        .args(flags::FOR_LISTENING.map(argument))
        .next_help_heading("Operating")
        .args(flags::FOR_OPERATING.map(argument))
        .next_help_heading("Limits")
        .args(flags::LIMITS.map(argument))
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
