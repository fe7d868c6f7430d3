//! Fetches a plugin with whatever signatures it has.

use anyhow::{Context, Error, Result, ensure};
use http::Method;
use url::Url;

use super::cosign::Signature;
use super::{Location, Manifest, Network, Reference, Repository, Request, Session, Signatures, cosign, location};
use crate::errors::limits;
use crate::net::Origin;
use crate::secrets::cipher;

/// A file's signature is at its URL with this added, as `cosign sign-blob --bundle` files are named by custom.
const BUNDLE_SUFFIX: &str = ".sigstore.json";
/// At most this many artifacts are read in search of a build whose tag has moved on.
const MAX_SEARCHED: usize = 200;

/// One build, wherever its tag has gone.
#[derive(Clone, Copy)]
pub struct Pin<'a> {
    pub sha256: &'a str,
    /// The SHA-256 of its manifest in a registry. Signatures belong to that, and nothing leads there from the file.
    pub artifact: Option<&'a str>,
}

pub struct Download {
    pub bytes: Vec<u8>,
    pub sha256: String,
    /// As in `Pin`.
    pub artifact: Option<String>,
    pub signatures: Signatures,
    /// Why some signatures may be missing. That matters only to a caller that needs one.
    pub signature_error: Option<Error>,
}

/// Fetches the pinned build, or without a pin, whichever build is there now.
pub fn fetch(network: &Network, from: &Location, pin: Option<Pin>) -> Result<Download> {
    let (task, mut signatures) = (format!("Fetching {from}"), Vec::new());
    let fetched = match from {
        Location::Oci(reference) => from_registry(network, reference, pin, &task, &mut signatures),
        Location::Url(url) => from_url(network, url, &task, &mut signatures),
    };
    let (bytes, artifact, signature_error) = fetched.with_context(|| format!("can't fetch {from}"))?;
    let sha256 = cipher::sha256(&bytes);
    if let Some(Pin { sha256: pin, .. }) = pin {
        ensure!(sha256 == pin, "the file at {from} has changed: its SHA-256 is {sha256}, not the pinned {pin}");
    }
    Ok(Download { bytes, sha256, artifact, signatures: Signatures::new(signatures), signature_error })
}

type Fetched = (Vec<u8>, Option<String>, Option<Error>);

fn from_url(network: &Network, url: &Url, task: &str, signatures: &mut Vec<Signature>) -> Result<Fetched> {
    let origin = Origin::of_url(url.as_str())?;
    let mut session = Session::new(network, origin.clone(), origin.authority(), None);
    let request = Request { limit: limits::PLUGIN_FILE, task: Some(task), ..Request::new(Method::GET, url.clone()) };
    let file = session.find(&request)?.context("the server has no such file (404)")?;
    let mut beside = url.clone();
    beside.set_path(&format!("{}{BUNDLE_SUFFIX}", url.path()));
    let bundle = session.find(&Request { limit: cosign::MAX_SIZE, ..Request::new(Method::GET, beside) });
    let found = bundle.map(|bundle| signatures.extend(bundle.and_then(|bundle| Signature::of_file(&bundle.body))));
    Ok((file.body, None, found.err()))
}

fn from_registry(
    network: &Network,
    reference: &Reference,
    pin: Option<Pin>,
    task: &str,
    signatures: &mut Vec<Signature>,
) -> Result<Fetched> {
    let mut repository = Repository::open(network, reference, "pull")?;
    let recorded = pin.and_then(|pin| pin.artifact).map(|digest| repository.manifest(&format!("sha256:{digest}")));
    // A mirror may have the same build under another manifest.
    let named = match recorded.transpose()?.flatten().filter(|it| pin.is_some_and(|pin| it.holds(pin.sha256))) {
        None => repository.manifest(&reference.manifest_name())?,
        recorded => recorded,
    };
    let (bytes, artifact) = match pin.map(|pin| pin.sha256) {
        // The tag has moved on or is gone, but a registry serves a file by its SHA-256 for as long as it keeps it.
        Some(pin) if !named.as_ref().is_some_and(|named| named.holds(pin)) => {
            let bytes = repository.blob(pin, limits::PLUGIN_FILE, Some(task))?.with_context(|| {
                match named.as_ref().and_then(|named| named.plugin().ok()?.sha256().ok()) {
                    Some(now) => {
                        format!("it has changed: its SHA-256 is {now}, and the registry lacks the pinned {pin}")
                    }
                    None => format!("the registry has neither that tag nor the pinned build {pin}"),
                }
            })?;
            (bytes, search(&mut repository, pin))
        }
        _ => {
            let artifact = named.context("the registry has no such repository or tag")?;
            let (layer, limit) = (artifact.plugin()?, limits::PLUGIN_FILE);
            limits::check(layer.size.try_into().unwrap_or(usize::MAX), limit, "it is")?;
            let bytes = repository.blob(layer.sha256()?, limit, Some(task))?;
            (bytes.context("the registry has the artifact's manifest, but not its file")?, Ok(artifact))
        }
    };
    let digest = artifact.as_ref().ok().map(Manifest::sha256);
    let found = artifact.and_then(|artifact| {
        let bundles = cosign::find_bundles(&mut repository, &artifact, signatures);
        cosign::find_legacy(&mut repository, &artifact, signatures).and(bundles)
    });
    Ok((bytes, digest, found.err()))
}

/// Finds the artifact of a build, since signatures belong to that and not to the file.
fn search(repository: &mut Repository, sha256: &str) -> Result<Manifest> {
    // cosign's own tags name the artifacts that are signed, even those that have no tag any more.
    let signed = |tag: &str| {
        let digest = tag.trim_end_matches(".sig").replacen('-', ":", 1);
        location::sha256_of(&digest).is_ok().then_some(digest)
    };
    let tags = repository.tags()?;
    let others = tags.iter().rev().filter(|tag| signed(tag).is_none()).cloned();
    for name in tags.iter().filter_map(|tag| signed(tag)).chain(others).take(MAX_SEARCHED) {
        if let Some(artifact) = repository.manifest(&name)?.filter(|artifact| artifact.holds(sha256)) {
            return Ok(artifact);
        }
    }
    anyhow::bail!(
        "no tag leads to the pinned build any more; add artifact = \"sha256:DIGEST\" to its pin, as `plugin push` printed it"
    )
}
