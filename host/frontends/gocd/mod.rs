//! GoCD's secrets protocol, and the commands that set it up. bridge/ holds the JAR's source.

mod answer;
mod database;
mod fields;
mod form;
mod framing;
mod import;
mod install;
mod jar;
mod lanes;
mod protocol;
mod request;
mod serve;
mod view;

use std::io::{self, IsTerminal, Read};
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Subcommand;
use zeroize::Zeroizing;

pub use import::ImportGocd;

use super::{console, open_stores};
use crate::config::Selection;
use crate::stores::FrontEnd;
use framing::LINE_LIMIT;
use request::Request;

const REQUEST_EXAMPLE: &str = r#"Example:
  echo '{"configuration": {"Store": "pipelines"}, "keys": ["db_password"]}' |
    credbay gocd request go.cd.secrets.secrets-lookup"#;

#[derive(Subcommand)]
pub enum GocdCommand {
    /// Write the plugin's JAR for a GoCD server
    #[command(after_help = "Example:\n  credbay gocd install --dir /var/lib/go-server/plugins/external")]
    Install {
        /// The server's plugins/external directory
        #[arg(long, value_name = "DIR")]
        dir: PathBuf,
    },
    /// Answer one request, whose body is on stdin
    #[command(after_help = REQUEST_EXAMPLE)]
    Request {
        /// The request's name
        name: String,
    },
    /// Answer requests over stdio until stdin ends, as the JAR needs
    Serve,
}

impl GocdCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        match self {
            Self::Install { dir } => install::run(selection, &dir),
            Self::Request { name } => answer_once(selection, &name),
            Self::Serve => serve::run(selection),
        }
    }
}

fn answer_once(selection: &Selection, name: &str) -> Result<()> {
    let mut body = Zeroizing::new(Vec::new());
    let takes_body = matches!(Request::parse(name, None), Request::Validate(_) | Request::Lookup(_));
    if takes_body || !io::stdin().is_terminal() {
        io::stdin().take(LINE_LIMIT as u64 + 1).read_to_end(&mut body).context("can't read stdin")?;
        console::drain_stdin();
    }
    let request = Request::parse(name, (body.len() <= LINE_LIMIT).then_some(&body));
    let answer = protocol::answer(request, open_stores(selection, FrontEnd::Gocd).map(Into::into));
    console::say(format_args!("{{\"code\":{},\"body\":{}}}", answer.code, answer.json.expose()))
}
