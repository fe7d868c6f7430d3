//! The WWW-Authenticate header, in which a server says how to log in.

use http::HeaderMap;
use http::header::WWW_AUTHENTICATE;
use http_auth::ChallengeParser;

#[derive(Debug, PartialEq, Eq)]
pub enum Challenge {
    Basic,
    /// A token is to be fetched from the URL `realm`.
    Bearer {
        realm: String,
        service: Option<String>,
        scope: Option<String>,
    },
}

impl Challenge {
    /// Bearer wins where a server offers both.
    pub fn of(headers: &HeaderMap) -> Option<Self> {
        let values = headers.get_all(WWW_AUTHENTICATE).iter().filter_map(|value| value.to_str().ok());
        let offered: Vec<_> = values.flat_map(|value| ChallengeParser::new(value).map_while(Result::ok)).collect();
        let of_scheme = |scheme: &str| offered.iter().find(|offer| offer.scheme.eq_ignore_ascii_case(scheme));
        let parameter = |name: &str| {
            let found = of_scheme("bearer")?.params.iter().find(|(other, _)| other.eq_ignore_ascii_case(name));
            found.map(|(_, value)| value.to_unescaped())
        };
        match parameter("realm") {
            Some(realm) => Some(Self::Bearer { realm, service: parameter("service"), scope: parameter("scope") }),
            None => of_scheme("basic").map(|_| Self::Basic),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn challenge(header: &'static str) -> Option<Challenge> {
        Challenge::of(&HeaderMap::from_iter([(WWW_AUTHENTICATE, header.try_into().unwrap())]))
    }

    #[test]
    fn challenges_are_read_in_any_order_case_and_quoting() {
        assert_eq!(challenge(r#"BASIC realm="a, Bearer realm=b""#), Some(Challenge::Basic));
        assert_eq!(challenge("Negotiate"), None);
        assert_eq!(
            challenge(r#"Basic realm="r", bearer Scope="repository:a:pull,push", service=s,realm="https://t/?a=\"b""#),
            Some(Challenge::Bearer {
                realm: "https://t/?a=\"b".into(),
                service: Some("s".into()),
                scope: Some("repository:a:pull,push".into()),
            })
        );
    }
}
