//! A read-only plugin like the SDK's first example, which logs its token. The setting `flaw` breaks it.

use credbay_sdk::http::{Request, encode_segment};
use credbay_sdk::{Access, Description, Entry, Error, Kind, Parameter, Problem, Result, Settings, Store, Target, log};

struct Remote {
    url: String,
    token: String,
    flaw: String,
}

impl Store for Remote {
    fn describe() -> Description {
        Description::new("remote", "1.0.0", "Reads secrets over HTTP")
            .setting(Parameter::new("url", Kind::Text).required())
            .setting(Parameter::new("token", Kind::Text).secret())
            .setting(Parameter::new("flaw", Kind::Text))
            .access(Access::http(Target::setting("url")))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let text = |name| settings.text(name).unwrap_or_default().to_owned();
        Ok(Self { url: text("url"), token: text("token"), flaw: text("flaw") })
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        log!("asking as {}", self.token);
        let url =
            format!("{}/as-{}/key-{}?signature=unknown", self.url, encode_segment(&self.token), encode_segment(key));
        let response = Request::get(url).send()?;
        match response.status() {
            200 if self.flaw == "crashes" => panic!("can't parse it\n  in the second line"),
            200 => Ok(Some(Entry::new(key, response.text()?))),
            404 if response.body() == b"no such secret" || self.flaw == "trusts-404" => Ok(None),
            status => Err(Error::other(format!("the service answered {status}"))),
        }
    }
}

credbay_sdk::export!(Remote);
