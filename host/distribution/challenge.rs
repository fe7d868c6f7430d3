//! The WWW-Authenticate header, in which a server says how to log in.

use http::HeaderMap;
use http::header::WWW_AUTHENTICATE;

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
        let (mut scheme, mut offers_basic, mut bearer) = (String::new(), false, Vec::new());
        for item in values.flat_map(items) {
            let (head, value) = item.split_once('=').unwrap_or((&item, ""));
            let head = head.to_ascii_lowercase();
            // A challenge's first item is `SCHEME` or `SCHEME NAME=VALUE`, and its others are `NAME=VALUE`.
            let words: Vec<_> = head.split_whitespace().collect();
            if let Some(first) = words.first().filter(|_| words.len() > 1 || !item.contains('=')) {
                scheme = (*first).to_owned();
            }
            offers_basic |= scheme == "basic";
            if let Some(name) = words.last().filter(|_| scheme == "bearer") {
                bearer.push(((*name).to_owned(), value.trim().to_owned()));
            }
        }
        let parameter = |name: &str| bearer.iter().find(|(other, _)| other == name).map(|(_, value)| value.clone());
        match parameter("realm") {
            Some(realm) => Some(Self::Bearer { realm, service: parameter("service"), scope: parameter("scope") }),
            None => offers_basic.then_some(Self::Basic),
        }
    }
}

/// Splits at the commas outside quotes, and drops the quotes.
fn items(header: &str) -> Vec<String> {
    let (mut items, mut item, mut is_quoted, mut characters) = (Vec::new(), String::new(), false, header.chars());
    while let Some(character) = characters.next() {
        match character {
            '"' => is_quoted = !is_quoted,
            '\\' if is_quoted => item.extend(characters.next()),
            ',' if !is_quoted => items.push(std::mem::take(&mut item)),
            _ => item.push(character),
        }
    }
    items.push(item);
    items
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
