//! The other helpers in git's config: those that get a copy of each token, and those that hide credbay.

use std::collections::BTreeSet;

use super::Helper;
use crate::clients::Finding;
use crate::config::Hostname;
use crate::platform::Environment;
use crate::secrets::Untrusted;

const SHOW: &str = "`git config --show-origin --get-regexp 'credential.*helper'` shows where";

/// There are none unless git's config names credbay.
pub fn helpers(env: &Environment) -> Vec<Finding> {
    findings(&Helper::all(env).unwrap_or_default())
}

/// Whether credbay is among the helpers for the host as a whole.
pub fn asks_credbay(env: &Environment, host: &Hostname) -> bool {
    in_force(&Helper::all(env).unwrap_or_default(), Some(&format!("https://{host}"))).any(Helper::is_credbay)
}

/// The last comes first.
fn in_force<'a>(all: &'a [Helper], url: Option<&str>) -> impl Iterator<Item = &'a Helper> {
    let lines = all.iter().filter(move |helper| applies(helper.scope.as_deref(), url));
    lines.rev().take_while(|helper| !helper.command.is_empty())
}

fn findings(all: &[Helper]) -> Vec<Finding> {
    let mut findings = Vec::new();
    if !all.iter().any(Helper::is_credbay) {
        return findings;
    }
    let is_https = |scope: &&str| scope.split_once("://").is_none_or(|(name, _)| name.eq_ignore_ascii_case("https"));
    let urls: BTreeSet<_> = all.iter().filter_map(|helper| helper.scope.as_deref()).filter(is_https).collect();
    let mut reported = Vec::new();
    for url in [None].into_iter().chain(urls.into_iter().map(Some)) {
        let in_force: Vec<_> = in_force(all, url).collect();
        if !in_force.iter().any(|helper| helper.is_credbay()) {
            let was_dropped = all.iter().any(|helper| helper.is_credbay() && applies(helper.scope.as_deref(), url));
            findings.extend(was_dropped.then(|| hidden(url)));
            continue;
        }
        for other in in_force.into_iter().rev().filter(|helper| !helper.is_credbay()) {
            if !reported.iter().any(|earlier| std::ptr::eq(*earlier, other)) {
                reported.push(other);
                findings.push(copying(other));
            }
        }
    }
    findings
}

fn hidden(url: Option<&str>) -> Finding {
    let about = url.map(|url| format!(" about {:#}", Untrusted::url(url))).unwrap_or_default();
    Finding::warning(
        "git-helper-hidden",
        format!("git never asks credbay{about}: an empty `helper =` line after credbay's drops it"),
        format!("unless you mean that, remove the empty line; {SHOW} it is set"),
    )
}

fn copying(helper: &Helper) -> Finding {
    let scope = helper.scope.as_deref().map(|url| format!(" for {:#}", Untrusted::url(url))).unwrap_or_default();
    let (name, mut fix) = (helper.name(), format!("remove it; {SHOW} it is set"));
    // A helper that starts with `!` is a shell's command line, whose first word may set a variable to a token.
    let shown = Untrusted::name(name.trim_start_matches('!'));
    let mut message = format!("git also has the helper {shown}{scope}, which gets a copy of each token that works");
    if name == "store" {
        message += " and keeps it in clear";
        fix = format!("run `credbay import git` if it has passwords, and {fix}");
    }
    Finding::warning("other-git-helper", message, fix)
}

/// Whether a line in the section for `scope` also holds for all that the section for `url` covers.
fn applies(scope: Option<&str>, url: Option<&str>) -> bool {
    let (Some(scope), Some(url)) = (scope, url) else { return scope.is_none() };
    if scope == url {
        return true;
    }
    let parts = |url: &str| {
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
        let labels: Vec<_> = host.trim_end_matches(":443").split('.').map(str::to_ascii_lowercase).collect();
        (labels, path.split('/').filter(|step| !step.is_empty()).map(str::to_owned).collect::<Vec<_>>())
    };
    let ((pattern, prefix), (labels, path)) = (parts(scope), parts(url));
    !scope.starts_with("http://")
        && pattern.len() == labels.len()
        && pattern.iter().zip(&labels).all(|(pattern, label)| pattern == "*" || pattern == label)
        && path.starts_with(&prefix)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn codes(lines: &[(&str, &str)]) -> Vec<&'static str> {
        let helper = |(scope, command): &(&str, &str)| Helper {
            scope: Some(scope.to_string()).filter(|scope| !scope.is_empty()),
            command: command.to_string(),
        };
        findings(&lines.iter().map(helper).collect::<Vec<_>>()).iter().map(|finding| finding.code).collect()
    }

    #[test]
    fn lines_add_up_in_order_for_each_url() {
        let (ours, host) = (("", "credbay"), "https://a.example");
        assert!(codes(&[("", "store"), (host, "")]).is_empty());
        assert!(codes(&[("", "store"), ("", ""), (host, ""), ours, ("http://a.example", "store")]).is_empty());
        assert!(codes(&[(host, "credbay")]).is_empty());
        assert_eq!(codes(&[("", "store"), ours, (host, "cache")]), ["other-git-helper"; 2]);
        assert_eq!(codes(&[ours, (host, ""), (host, "!gh auth")]), ["git-helper-hidden"]);
        assert_eq!(
            codes(&[ours, ("https://*.example", ""), ("https://a.example/x", "store")]),
            ["git-helper-hidden"; 2]
        );
    }
}
