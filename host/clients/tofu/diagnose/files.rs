//! Files and blocks that the CLI ignores, misreads or can't choose between.

use crate::clients::tofu::cli_config::in_force;
use crate::clients::tofu::{CliConfig, Client, Credentials, Tfrc};
use crate::clients::{Finding, Level};

/// Files that a client looks at and can't read in full.
pub fn unreadable(config: &CliConfig, client: Client) -> Vec<Finding> {
    let paths = config.locations.files(client);
    let finding = |file: &anyhow::Result<Tfrc>| match file {
        Ok(file) => rejection(file, client).or_else(|| stray_token(file)),
        Err(error) => Some(Finding::warning(
            "file-unreadable",
            format!("{error:#}"),
            "correct the file; the CLI ignores all of a file that it can't read",
        )),
    };
    paths.iter().filter_map(|path| finding(config.file(path)?)).collect()
}

fn rejection(file: &Tfrc, client: Client) -> Option<Finding> {
    let path = file.path.display();
    let finding = match file.source.foreign_encoding {
        Some(encoding) => Finding::warning(
            "file-encoding",
            format!("{path} is saved as {encoding}, which the CLI can't read"),
            "save it as UTF-8 without a byte order mark, and with LF or CRLF line ends",
        ),
        None => {
            let message = format!("the CLI ignores all of {path}, because of {}", file.rejection(client)?);
            Finding::warning("file-unreadable", message, "correct that line")
        }
    };
    Some(if file.blocks.helpers.is_empty() { finding } else { Finding { level: Level::Problem, ..finding } })
}

pub fn stray_token(file: &Tfrc) -> Option<Finding> {
    let (path, error) = (file.path.display(), file.stray_token.as_ref()?);
    let message = format!("the CLI silently skips or misreads the rest of {path} from {error}");
    Some(Finding::warning("file-misread", message, "correct that line"))
}

/// `credentials` blocks whose host the client rejects, those that crash it, and those between which it picks at random.
pub fn faulty_blocks(config: &CliConfig, client: Client) -> Vec<Finding> {
    let files = config.effective(client);
    let blocks = files.iter().flat_map(|file| &file.blocks.credentials);
    let rejected = blocks.filter(|block| block.accepted_hostname().is_none()).map(|block| {
        let message =
            format!("the CLI ignores the block at {}: it rejects the way its host is written", block.location);
        Finding::warning("ignored-block", message, format!("{}, or {}", block.location.deletion(), respelling(block)))
    });
    let hosts = in_force(&files);
    let crashing = hosts.values().flatten().filter(|block| block.has_nested_block).map(|block| {
        let message = format!("the entry at {} has a block inside it, on which the CLI crashes", block.location);
        Finding::problem("crashing-block", message, "delete the inner block, or run `credbay import tfrc`")
    });
    let tied = hosts.iter().filter_map(|(host, blocks)| {
        let (first, rest) = blocks.split_first()?;
        let (a, b) = (&first.location, &rest.iter().find(|other| !other.matches(&first.object))?.location);
        let message = format!("{a} and {b} spell {host} in two ways and differ, so the CLI picks one at random");
        Some(Finding::problem("ambiguous-block", message, "delete the wrong one"))
    });
    rejected.chain(crashing).chain(tied).collect()
}

/// The advice for a label that the CLIs reject.
pub fn respelling(block: &Credentials) -> String {
    let unicode = block.hostname().ok().map(|host| idna::domain_to_unicode(host.as_str()).0);
    match unicode.filter(|host| *host != block.spelling) {
        Some(host) => format!("write the host as \"{host}\""),
        None => "write a host name of letters, digits, hyphens and dots".to_owned(),
    }
}
