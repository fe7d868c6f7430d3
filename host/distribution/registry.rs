//! One repository of an OCI registry, by the distribution API.

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use http::{Method, StatusCode};
use serde_json::Value;
use url::Url;

use super::artifact::{INDEX_TYPE, MANIFEST_TYPE};
use super::{Location, Manifest, Metadata, Network, Reference, Request, Response, Session, artifact, location};
use crate::net::Origin;
use crate::secrets::cipher;
use crate::terminal::progress;

/// Docker's own manifests are asked for too, so that a container image is reported as one and not as missing.
const DOCKER_TYPE: &str = "application/vnd.docker.distribution.manifest.v2+json";
const MAX_MANIFEST: usize = 128 << 10;
/// The distribution spec has clients take a manifest of this size.
const MAX_INDEX: usize = 4 << 20;
const MAX_PAGES: usize = 1000;
const OCTETS: &str = "application/octet-stream";

pub struct Repository<'a> {
    session: Session<'a>,
    /// It ends in `/v2/NAME/`.
    base: Url,
}

impl<'a> Repository<'a> {
    /// `actions` is `pull` or `pull,push`.
    pub fn open(network: &'a Network, reference: &Reference, actions: &str) -> Result<Self> {
        let Reference { registry, repository, .. } = reference;
        let api = if registry == "docker.io" { "registry-1.docker.io" } else { registry };
        let plain: Url = format!("http://{api}/v2/").parse()?;
        // A registry on loopback may speak either. One that speaks TLS answers plain HTTP with 400, or not at all.
        let is_plain = Origin::of_url(plain.as_str())?.is_loopback()
            && (network.send(&Request::new(Method::GET, plain.clone()), None))
                .is_ok_and(|response| response.status != StatusCode::BAD_REQUEST);
        let root = if is_plain { plain } else { format!("https://{api}/v2/").parse()? };
        let scope = format!("repository:{repository}:{actions}");
        let session = Session::new(network, Origin::of_url(root.as_str())?, registry.clone(), Some(scope));
        Ok(Self { session, base: root.join(&format!("{repository}/"))? })
    }

    /// `name` is a tag, or a digest, which is then checked.
    pub fn manifest(&mut self, name: &str) -> Result<Option<Manifest>> {
        self.manifest_within(name, MAX_MANIFEST)
    }

    fn manifest_within(&mut self, name: &str, limit: usize) -> Result<Option<Manifest>> {
        let accept = format!("{MANIFEST_TYPE}, {INDEX_TYPE}, {DOCKER_TYPE}");
        let request = self.request(Method::GET, &format!("manifests/{name}"))?;
        let request = Request { accept: &accept, limit, ..request };
        let Some(response) = self.session.find(&request)? else { return Ok(None) };
        if let Some(sha256) = name.strip_prefix("sha256:") {
            ensure_digest(&response.body, sha256, "manifest")?;
        }
        Manifest::parse(&response.body).map(Some)
    }

    pub fn blob(&mut self, sha256: &str, limit: usize, task: Option<&str>) -> Result<Option<Vec<u8>>> {
        let request = Request { limit, task, ..self.request(Method::GET, &format!("blobs/sha256:{sha256}"))? };
        let Some(response) = self.session.find(&request)? else { return Ok(None) };
        ensure_digest(&response.body, sha256, "file")?;
        Ok(Some(response.body))
    }

    /// The SHA-256 of each manifest that refers to this one. A registry without an API for that lists them under a tag.
    pub fn referrers(&mut self, sha256: &str) -> Result<Vec<String>> {
        let request = self.request(Method::GET, &format!("referrers/sha256:{sha256}"))?;
        let request = Request { accept: INDEX_TYPE, limit: MAX_INDEX, ..request };
        let first = self.session.send(&request)?;
        let is_answered = first.status.is_success() && Manifest::parse(&first.body).is_ok();
        let mut indexes = Vec::new();
        if is_answered || first.status.is_server_error() || first.status == StatusCode::TOO_MANY_REQUESTS {
            for page in self.pages(request, first)? {
                indexes.push(Manifest::parse(&page)?);
            }
        }
        if indexes.iter().all(|index| index.manifests().is_empty()) {
            indexes.extend(self.manifest_within(&format!("sha256-{sha256}"), MAX_INDEX)?);
        }
        indexes.iter().flat_map(Manifest::manifests).map(|entry| entry.sha256().map(str::to_owned)).collect()
    }

    pub fn tags(&mut self) -> Result<Vec<String>> {
        let request = Request { limit: MAX_INDEX, ..self.request(Method::GET, "tags/list")? };
        let Some(first) = self.session.find(&request)? else { return Ok(Vec::new()) };
        let mut tags = Vec::new();
        for page in self.pages(request, first)? {
            let list: Value = serde_json::from_slice(&page).unwrap_or_default();
            let names = list["tags"].as_array().into_iter().flatten().filter_map(Value::as_str);
            tags.extend(names.filter(|tag| location::is_tag(tag)).map(str::to_owned));
        }
        Ok(tags)
    }

    /// The body of the first answer, and of each that its Link header leads on to.
    fn pages(&mut self, mut request: Request, mut response: Response) -> Result<Vec<Vec<u8>>> {
        let mut pages = Vec::new();
        loop {
            let page = self.session.successful(response)?;
            let next = page.next_page(&request.url);
            pages.push(page.body);
            let Some(next) = next else { return Ok(pages) };
            let size: usize = pages.iter().map(Vec::len).sum();
            ensure!(pages.len() < MAX_PAGES && size <= 4 * MAX_INDEX, "the registry's list goes on without end");
            request.url = next;
            response = self.session.send(&request)?;
        }
    }

    fn upload(&mut self, content: Bytes) -> Result<()> {
        let digest = format!("sha256:{}", cipher::sha256(&content));
        if self.session.send(&self.request(Method::HEAD, &format!("blobs/{digest}"))?)?.status.is_success() {
            return Ok(());
        }
        let start = Request { body: Some((OCTETS, Bytes::new())), ..self.request(Method::POST, "blobs/uploads/")? };
        let started = self.session.send(&start)?;
        let mut url = self.session.successful(started)?.location(&start.url)?;
        url.query_pairs_mut().append_pair("digest", &digest);
        self.put(url, OCTETS, content)
    }

    fn put(&mut self, url: Url, media_type: &str, content: Bytes) -> Result<()> {
        let response =
            self.session.send(&Request { body: Some((media_type, content)), ..Request::new(Method::PUT, url) })?;
        self.session.successful(response).map(drop)
    }

    fn request(&self, method: Method, path: &str) -> Result<Request<'static>> {
        Ok(Request::new(method, self.base.join(path)?))
    }
}

fn ensure_digest(bytes: &[u8], sha256: &str, what: &str) -> Result<()> {
    let found = cipher::sha256(bytes);
    ensure!(
        found == sha256,
        "the {what} that the registry sent has been changed: its SHA-256 is {found}, not {sha256}"
    );
    Ok(())
}

/// Publishes a component under a tag, and gives its artifact's name in the form `REGISTRY/REPOSITORY@DIGEST`.
pub fn push(network: &Network, to: &Location, component: &[u8], metadata: &Metadata) -> Result<String> {
    let Location::Oci(reference @ Reference { tag: Some(tag), digest: None, .. }) = to else {
        bail!("a plugin is pushed to a tag: write oci://REGISTRY/REPOSITORY:TAG");
    };
    let _progress = progress::spinner(&format!("Pushing to {to}"));
    let push = || {
        let mut repository = Repository::open(network, reference, "pull,push")?;
        // A new manifest would hold a new time, and the signatures of the old one wouldn't cover it.
        if let Some(old) = repository.manifest(tag)?.filter(|old| old.holds(&cipher::sha256(component))) {
            return Ok(old.sha256());
        }
        let (config, manifest) = artifact::describe(component, metadata);
        let digest = cipher::sha256(manifest.as_bytes());
        repository.upload(Bytes::copy_from_slice(component))?;
        repository.upload(config.into())?;
        repository.put(repository.base.join(&format!("manifests/{tag}"))?, MANIFEST_TYPE, manifest.into())?;
        anyhow::Ok(digest)
    };
    Ok(format!("{}@sha256:{}", to.repository(), push().with_context(|| format!("can't push to {to}"))?))
}
