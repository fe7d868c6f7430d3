//! The commands for people.

mod action;
mod config;
mod doctor;
mod exec;
mod gocd;
mod help;
mod hosts;
mod import;
mod key;
mod lease;
mod login;
mod plugin;
mod provide;
mod run;
mod secret;
mod shell;
mod state_key;
mod transfer;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, bail};
use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ColorChoice, CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::clients::finding;
use crate::clients::tofu::flags;
use crate::config::{Hostname, Selection};
use crate::platform::Environment;
use crate::protocols::opentofu;
use crate::secrets::Untrusted;
use crate::setup;
use crate::stores::Stores;
use crate::terminal::console;
use crate::text::is_unprintable;

const EXAMPLES: &str = "\
Examples:
  credbay install                    make tofu and terraform use credbay
  tofu login app.terraform.io        or: credbay set app.terraform.io
  credbay doctor app.terraform.io    see where its token comes from
  credbay login team                 log in to your team's store
  credbay run -- tofu apply          run with the secrets that credbay.toml names

Variables:
  CREDBAY_CONFIG, CREDBAY_PROFILE    as --config and --profile
  CREDBAY_HOME=DIR                   keep everything under DIR
  CREDBAY_SYSTEM_CONFIG=FILE         read this before your config, in place of the system's file
  CREDBAY_POLICY=FILE                a policy that must hold beside the system's
  CREDBAY_LOG=debug                  trace on stderr, without secrets
  CREDBAY_LOG=plugin                 show plugins' output and requests on stderr";

const INSTALL_EXAMPLES: &str = "Examples:
  credbay install
  credbay install --docker --git
  credbay --profile work install     the helper is started with --profile work";

/// A credentials helper for OpenTofu, Terraform, GoCD, Docker and git
#[derive(Parser)]
#[command(name = "credbay", bin_name = "credbay", version, after_help = EXAMPLES, arg_required_else_help = true)]
struct Cli {
    /// Read this config file
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Use this profile's config and secrets
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a command with what the project's credbay.toml lists
    Run(run::Run),
    /// Print the project's variables, for a shell or a CI job
    Export(run::Export),
    /// Make OpenTofu and Terraform use credbay
    #[command(after_help = INSTALL_EXAMPLES)]
    Install {
        /// Also serve OCI registries, for Docker and for OpenTofu's oci:// sources
        #[arg(long)]
        docker: bool,
        /// Also serve git over HTTPS
        #[arg(long)]
        git: bool,
    },
    /// Undo `install`; the secrets are kept
    Uninstall {
        /// Remove only the helper for OCI registries
        #[arg(long)]
        docker: bool,
        /// Remove only the helper for git
        #[arg(long)]
        git: bool,
    },
    Doctor(doctor::Doctor),
    /// Store a host's token, read from a hidden prompt or stdin
    #[command(
        after_help = "Examples:\n  credbay set app.terraform.io\n  op read op://dev/tfc/token | credbay set app.terraform.io"
    )]
    Set {
        /// A host name, or its https:// URL
        host: String,
        /// The user name that git and Docker send with it; without this, the one that is there is kept
        #[arg(long, value_name = "NAME")]
        username: Option<String>,
        /// Write to this store, such as the team's, rather than to the first on the host's route
        #[arg(long, value_name = "NAME")]
        store: Option<String>,
    },
    /// Print a host's bare token; exit 1 if there is none
    #[command(
        after_help = "Example:\n  credbay token app.terraform.io | helm registry login -u me --password-stdin registry.example"
    )]
    Token {
        /// A host name, or its https:// URL
        host: String,
    },
    /// List hosts and their stores, never values
    List {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Run a command with secrets in its variables or in files
    Exec(exec::Exec),
    /// Print credentials for AWS's credential_process, or for kubectl
    Provide(provide::Provide),
    /// List or revoke the credentials that stores have had issued
    #[command(subcommand)]
    Lease(lease::LeaseCommand),
    /// Get, set, copy or move any key in a store, as exact text
    #[command(subcommand)]
    Secret(secret::SecretCommand),
    /// List or run a plugin's own commands
    Action(action::ActionCommand),
    /// Log in to a store's backend
    #[command(after_help = "Example:\n  credbay login team")]
    Login {
        /// The store's name in the config. For a host, this says how to give it a token
        #[arg(value_name = "STORE|HOST")]
        store: String,
    },
    /// Revoke logins and leases, and drop cached answers; stored secrets stay
    #[command(after_help = "Examples:\n  credbay logout team\n  credbay logout --all")]
    Logout {
        /// The store's name in the config. The stores that share its login are logged out too
        #[arg(required_unless_present = "all")]
        store: Option<String>,
        /// Log out of every store
        #[arg(long, conflicts_with = "store")]
        all: bool,
    },
    /// Show the merged config, or a schema for editors
    #[command(subcommand)]
    Config(config::ConfigCommand),
    /// Drop what stores have cached
    #[command(subcommand)]
    Cache(CacheCommand),
    /// Keep the state keys that encrypt OpenTofu's state
    #[command(subcommand)]
    StateKey(state_key::StateKeyCommand),
    /// Rotate, move, export or import the encryption keys for stored values
    #[command(subcommand)]
    Key(key::KeyCommand),
    /// Add a store, or write and test a plugin of your own
    #[command(subcommand)]
    Plugin(plugin::PluginCommand),
    /// Serve secrets to a GoCD server
    #[command(subcommand)]
    Gocd(gocd::GocdCommand),
    /// Bring in secrets that are kept elsewhere
    #[command(subcommand)]
    Import(import::Import),
    /// Print a host's credentials object, or {} (the OpenTofu protocol)
    Get(ProtocolCall),
    /// Store the credentials object on stdin (the OpenTofu protocol)
    Store(ProtocolCall),
    /// Delete a host's credentials (the OpenTofu protocol)
    Forget(ProtocolCall),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  credbay completions bash > ~/.local/share/bash-completion/completions/credbay")]
    Completions {
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(hide = true)]
    Manpage,
}

#[derive(Subcommand)]
enum CacheCommand {
    /// Drop the answers that `cache` and `offline` have kept, and the cached output of `command` sources
    #[command(after_help = "Examples:\n  credbay cache clear\n  credbay cache clear team")]
    Clear {
        /// The store's name in the config. Without it, all stores
        store: Option<String>,
    },
}

#[derive(clap::Args)]
struct ProtocolCall {
    /// A host name, with its port unless that is 443
    host: String,
}

impl Command {
    /// Whether this works on a person's stores, and doesn't follow the flags that `install` gave the helper.
    fn ignores_installed_flags(&self) -> bool {
        let follows_them =
            matches!(self, Self::Install { .. } | Self::Uninstall { .. } | Self::Doctor(_) | Self::Import(_))
                && !matches!(self, Self::Import(import::Import::Dotenv { .. }));
        let is_for_programs =
            matches!(self, Self::Gocd(_) | Self::Provide(_) | Self::Get(_) | Self::Store(_) | Self::Forget(_));
        !follows_them && !is_for_programs && !matches!(self, Self::Completions { .. } | Self::Manpage)
    }
}

pub fn run(env: &'static Environment, arguments: &[OsString]) -> Result<ExitCode> {
    let cli = match parse(arguments) {
        Ok(cli) => cli,
        Err(error) => return refuse(env, error, arguments),
    };
    finding::init(env);
    let selection = &Selection { env, config: cli.config, profile: cli.profile };
    if cli.command.ignores_installed_flags()
        && let Some(notice) = flags::other_stores_notice(selection)
    {
        console::tell(format_args!("credbay: {notice}"));
    }
    let done = |()| ExitCode::SUCCESS;
    match cli.command {
        Command::Install { docker, git } => setup::install::install(selection, docker, git).map(done),
        Command::Uninstall { docker, git } => setup::install::uninstall(selection, docker, git).map(done),
        Command::Config(command) => command.run(selection).map(done),
        Command::Doctor(command) => command.run(selection),
        Command::Import(command) => command.run(selection),
        Command::Set { host, username, store } => {
            hosts::set(selection, &Hostname::typed(&host)?, username, store.as_deref()).map(done)
        }
        Command::Token { host } => hosts::token(selection, &Hostname::typed(&host)?).map(done),
        Command::List { json } => hosts::list(selection, json),
        Command::Run(command) => command.run(selection),
        Command::Export(command) => command.run(selection).map(done),
        Command::Exec(command) => command.run(selection),
        Command::Provide(command) => command.run(selection).map(done),
        Command::Lease(command) => command.run(selection),
        Command::Secret(command) => command.run(selection),
        Command::StateKey(command) => command.run(selection).map(done),
        Command::Action(command) => command.run(selection).map(done),
        Command::Login { store } => login::login(selection, &store).map(done),
        Command::Logout { store, all: _ } => login::logout(selection, store.as_deref()),
        Command::Cache(CacheCommand::Clear { store }) => {
            Stores::for_command(selection)?.clear_cache(store.as_deref()).map(done)
        }
        Command::Key(command) => command.run(selection),
        Command::Plugin(command) => command.run(selection),
        Command::Gocd(command) => command.run(selection).map(done),
        // `opentofu::is_call` takes these first, unless it can't read an argument.
        Command::Get(_) | Command::Store(_) | Command::Forget(_) => {
            opentofu::drain_if_storing(arguments, &mut console::streams());
            bail!("an argument is not valid UTF-8")
        }
        Command::Completions { shell } => shell::completions(shell, Cli::command()).map(done),
        Command::Manpage => shell::manual_page(Cli::command()).map(done),
    }
}

fn parse(arguments: &[OsString]) -> Result<Cli, clap::Error> {
    let colour = console::wants_colour(&std::io::stdout()) && console::wants_colour(&std::io::stderr());
    let command = help::grouped(Cli::command()).no_binary_name(true).color(if colour {
        ColorChoice::Auto
    } else {
        ColorChoice::Never
    });
    Cli::from_arg_matches(&command.try_get_matches_from(arguments)?)
}

/// Prints help, the version, or what is wrong with the command line.
fn refuse(env: &'static Environment, mut error: clap::Error, arguments: &[OsString]) -> Result<ExitCode> {
    let unknown = error.get(ContextKind::InvalidArg).filter(|_| error.kind() == ErrorKind::UnknownArgument).cloned();
    hide_typed_words(&mut error);
    if let Some(ContextValue::String(word)) = unknown
        && let Some(advice) = advice_on(env, &word, arguments)
    {
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![advice.into()]));
    }
    if error.use_stderr() {
        opentofu::drain_if_storing(arguments, &mut console::streams());
    }
    let _ = error.print();
    Ok(if error.use_stderr() { ExitCode::from(2) } else { ExitCode::SUCCESS })
}

/// Takes out of a complaint about the command line each typed word that may be a secret.
fn hide_typed_words(error: &mut clap::Error) {
    let typed = match error.kind() {
        ErrorKind::UnknownArgument => ContextKind::InvalidArg,
        ErrorKind::InvalidSubcommand => ContextKind::InvalidSubcommand,
        _ => ContextKind::InvalidValue,
    };
    let Some(ContextValue::String(word)) = error.get(typed) else { return };
    // A word too many may be a secret that belongs on stdin, however plain it looks.
    let is_surplus = typed == ContextKind::InvalidArg && !word.starts_with("--");
    if is_surplus || !Untrusted::name(word).is_plain() || word.starts_with("---") || word.contains(is_unprintable) {
        error.insert(typed, ContextValue::String("…".into()));
        error.remove(ContextKind::Suggested);
    }
}

/// What to do about a word that the command doesn't take.
fn advice_on(env: &'static Environment, word: &str, arguments: &[OsString]) -> Option<String> {
    let command = Selection::parse(env, arguments).ok().and_then(|(_, words)| words.first().copied());
    let advice = match (word, command) {
        ("--config" | "--profile", Some(command)) => {
            return Some(format!("{word} goes before the command: credbay {word} … {command}"));
        }
        _ if word.starts_with("--") => return None,
        (_, Some("exec" | "run")) => "put `--` before the command to run",
        (_, Some("set" | "secret" | "action")) => "a secret goes on stdin or to the prompt, never in an argument",
        _ => "the argument isn't shown, in case it is a secret",
    };
    Some(advice.to_owned())
}
