//! Copies of AWS's two files in which the default profile has no login.
//!
//! A default profile with a login would win over the run's endpoint. In the copies, the default profile has the other
//! settings of the profile that was chosen, such as its region. All else stays as it was written, so that a provider
//! which names a profile still finds it.

use std::path::PathBuf;

use anyhow::Result;

use crate::errors::limits;
use crate::platform::{Environment, files};
use crate::secrets::Secret;

/// Each file's variable, its name under ~/.aws, and what stands before a profile's name in it.
const FILES: [(&str, &str, &str); 2] =
    [("AWS_CONFIG_FILE", "config", "profile "), ("AWS_SHARED_CREDENTIALS_FILE", "credentials", "")];

/// The prefixes of the settings that belong to a login.
const OF_LOGINS: [&str; 10] = [
    "aws_",
    "credential_",
    "duration_seconds",
    "external_id",
    "login_session",
    "mfa_serial",
    "role_",
    "source_profile",
    "sso_",
    "web_identity_",
];

pub struct Rewritten {
    /// The variable that names the file.
    pub variable: &'static str,
    pub original: PathBuf,
    pub text: Secret,
}

/// Gives a copy of each file that exists.
pub fn without_default_login(env: &Environment) -> Result<Vec<Rewritten>> {
    let chosen = env.get("AWS_PROFILE").or(env.get("AWS_DEFAULT_PROFILE")).map(|name| name.to_string_lossy());
    let mut copies = Vec::new();
    for (variable, name, prefix) in FILES {
        let path = match (env.path(variable), env.home()) {
            (Some(path), Some(home)) => path.strip_prefix("~").map_or(path.clone(), |rest| home.join(rest)),
            (None, Some(home)) => home.join(".aws").join(name),
            (Some(path), None) => path,
            (None, None) => continue,
        };
        if let Some(text) = files::read_text(&path, limits::CONFIG_FILE)?.map(Secret::new) {
            let text = rewritten(text.expose(), chosen.as_deref().unwrap_or("default"), prefix);
            copies.push(Rewritten { variable, original: std::path::absolute(path)?, text });
        }
    }
    Ok(copies)
}

fn rewritten(text: &str, chosen: &str, prefix: &str) -> Secret {
    let (mut default, mut others) = (String::new(), String::new());
    let (mut profile, mut is_kept, mut indent) = (None, false, None);
    for line in text.lines() {
        let content = line.trim_start();
        let depth = line.len() - content.len();
        if content.is_empty() || content.starts_with(['#', ';']) {
            continue;
        } else if let Some((section, _)) = content.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            let name = section.trim().strip_prefix(prefix).or(Some(section).filter(|name| name.trim() == "default"));
            (profile, is_kept, indent) = (name.map(|name| name.trim().trim_matches(['"', '\''])), false, None);
        } else if indent.is_none_or(|indent| depth <= indent) {
            // A line that is indented further belongs to the setting above it.
            let name = content.to_ascii_lowercase();
            (is_kept, indent) = (!OF_LOGINS.iter().any(|start| name.starts_with(start)), Some(depth));
        }
        if profile == Some(chosen) && is_kept {
            default.extend([line, "\n"]);
        }
        if profile != Some("default") {
            others.extend([line, "\n"]);
        }
    }
    Secret::new(if default.is_empty() { others } else { others + "[default]\n" + &default })
}

#[cfg(test)]
mod tests {
    use super::rewritten;

    const CONFIG: &str = "# mine\r\n[default]\r\nregion = us-east-1\r\nAWS_ACCESS_KEY_ID = a\r\ncredential_process = x\r\n  y\r\n\
        [profile \"dev\"] ; comment\nsso_session = corp\nregion=eu-north-1\ns3 =\n  role_like = 1\n[sso-session corp]\nsso_region = x\n";
    const OTHERS: &str = "[profile \"dev\"] ; comment\nsso_session = corp\nregion=eu-north-1\ns3 =\n  role_like = 1\n\
        [sso-session corp]\nsso_region = x\n";

    #[test]
    fn the_default_profile_gets_the_chosen_ones_settings_and_no_login() {
        for (chosen, default) in [
            ("default", "[default]\nregion = us-east-1\n"),
            ("dev", "[default]\nregion=eu-north-1\ns3 =\n  role_like = 1\n"),
            ("missing", ""),
        ] {
            assert_eq!(rewritten(CONFIG, chosen, "profile ").expose(), format!("{OTHERS}{default}"));
        }
        let credentials = "[ default ]\naws_access_key_id = a\n[dev]\naws_access_key_id = b\n";
        assert_eq!(rewritten(credentials, "dev", "").expose(), "[dev]\naws_access_key_id = b\n");
    }
}
