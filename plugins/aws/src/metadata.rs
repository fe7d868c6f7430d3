//! The credentials that ECS, EKS and EC2 hand to what runs on them.

use credbay_backend::Reply;
use credbay_backend::aws::Credentials;
use credbay_backend::token::{METADATA_CONNECT_TIMEOUT, Token};
use credbay_sdk::http::{Request, Response, encode_segment};
use credbay_sdk::{Error, ErrorKind, Result, Retry};

const CONTAINER: &str = "the container's credential service";
const INSTANCE: &str = "the instance metadata service";

pub fn container_credentials(url: &str, token: Option<&str>) -> Result<Token> {
    let request = token.into_iter().fold(Request::get(url), |request, token| request.header("authorization", token));
    Credentials::token(&Reply::new(&fetch(CONTAINER, request, "check that the task or pod has a role")?).body)
}

/// Uses IMDSv2 only.
pub fn instance_credentials(url: &str) -> Result<Token> {
    let start = Request::new("PUT", format!("{url}/latest/api/token")).body("");
    let start = start.header("x-aws-ec2-metadata-token-ttl-seconds", "60");
    let session = fetch(INSTANCE, start, "check that IMDSv2 is enabled")?;
    let get = |role: &str| {
        let request = Request::get(format!("{url}/latest/meta-data/iam/security-credentials/{}", encode_segment(role)));
        let request = request.header("x-aws-ec2-metadata-token", session.text()?);
        fetch(INSTANCE, request, "check that the instance has an IAM role")
    };
    let roles = get("")?;
    Credentials::token(&Reply::new(&get(roles.text()?.lines().next().unwrap_or_default())?).body)
}

fn fetch(service: &str, request: Request, advice: &str) -> Result<Response> {
    let outcome = request.connect_timeout(METADATA_CONNECT_TIMEOUT).send_retrying(Retry::idempotent);
    let response = outcome.map_err(|failure| Error::from(failure).context(service))?;
    if response.status() == 200 {
        return Ok(response);
    }
    let reply = Reply::new(&response);
    let kind = if reply.kind() == ErrorKind::Unavailable { ErrorKind::Unavailable } else { ErrorKind::Denied };
    Err(reply.error(service, kind, reply.text("/code"), reply.text("/message"), advice).into())
}
