//! The Security Token Service, which takes forms and answers in XML.

use credbay_backend::aws::{Credentials, Endpoint};
use credbay_backend::oauth::{FORM_TYPE, encode_form};
use credbay_backend::token::{Login, Token};
use credbay_sdk::http::Request;
use credbay_sdk::{Problem, Result, Settings};

use crate::answer;

const VERSION: (&str, &str) = ("Version", "2011-06-15");

pub struct Sts {
    endpoint: Endpoint,
    session_name: String,
    /// Empty if there is none.
    external_id: String,
}

impl Sts {
    pub fn new(settings: &Settings) -> Result<Self, Problem> {
        Ok(Self {
            endpoint: Endpoint::new(settings, "sts_endpoint", "sts")?,
            session_name: settings.required_text("role_session_name")?.to_owned(),
            external_id: settings.text("external_id").unwrap_or_default().to_owned(),
        })
    }

    pub fn url(&self) -> String {
        self.endpoint.url()
    }

    pub fn assume_role(&self, credentials: &Credentials, role_arn: &str) -> Result<Token> {
        let action = "AssumeRole";
        let form = self.role_form(action, role_arn, ("ExternalId", &self.external_id));
        self.obtain(action, role_arn, &self.signed(credentials, &form))
    }

    /// This call is not signed: the ID token is the proof.
    pub fn assume_role_with_web_identity(&self, token: &str, role_arn: &str) -> Result<Token> {
        let action = "AssumeRoleWithWebIdentity";
        let form = self.role_form(action, role_arn, ("WebIdentityToken", token));
        let request = Request::new("POST", self.endpoint.url()).header("content-type", FORM_TYPE);
        self.obtain(action, role_arn, &request.body(encode_form(&form)))
    }

    /// Proves that a login is valid. It needs no right, and has nothing issued.
    pub fn verify(&self, login: &dyn Login) -> Result<()> {
        let action = "GetCallerIdentity";
        let sign = |token: &str| Ok(vec![self.signed(&Credentials::parse(token)?, &[("Action", action), VERSION])]);
        answer::read(&self.endpoint, action, login.send_all(&sign, answer::retry)?.remove(0))?;
        Ok(())
    }

    fn role_form<'a>(
        &'a self,
        action: &'a str,
        role_arn: &'a str,
        extra: (&'a str, &'a str),
    ) -> [(&'a str, &'a str); 5] {
        [("Action", action), VERSION, ("RoleArn", role_arn), ("RoleSessionName", &self.session_name), extra]
    }

    fn signed(&self, credentials: &Credentials, form: &[(&str, &str)]) -> Request {
        self.endpoint.post(credentials, &[("content-type", FORM_TYPE)], &encode_form(form))
    }

    fn obtain(&self, action: &str, role_arn: &str, request: &Request) -> Result<Token> {
        let answer = answer::read(&self.endpoint, action, request.send_retrying(answer::retry));
        Credentials::token(&answer.map_err(|failure| failure.error.context(format_args!("can't assume {role_arn}")))?)
    }
}
