//! How a variable's name spells a host: as in `TF_TOKEN_` names, and `___8443` for a port.
//!
//! A name is converted to a host, and never a host to a name, so that a name stands for one host at most.

/// The host that a name spells after its prefix, as OpenTofu would ask for it.
pub fn host_in_variable(spelled: &str) -> Option<String> {
    // Three underscores would otherwise be `-.`, which no host has. Four are `--`, as in punycode.
    let spelled = match spelled.rsplit_once("___") {
        Some((name, port)) if is_number(port) && !name.ends_with('_') => format!("{name}:{port}"),
        _ => spelled.to_owned(),
    };
    // Beside a real dot, `_` is itself: `my_host.example` is an exact key, and not my.host.example.
    if spelled.contains('.') {
        return host(&spelled);
    }
    host(&spelled.replace("__", "-").replace('_', "."))
}

/// The host as OpenTofu would ask for it: in lower case and without `:443`.
pub fn host(text: &str) -> Option<String> {
    let (name, port) = text.split_once(':').unwrap_or((text, "443"));
    let mut labels = name.strip_suffix('.').unwrap_or(name).split('.');
    if !is_number(port) || !labels.all(is_label) {
        return None;
    }
    let name = name.to_ascii_lowercase();
    match port.parse::<u16>().ok()? {
        443 => Some(name),
        port => Some(format!("{name}:{port}")),
    }
}

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_label(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
    !text.is_empty() && !text.starts_with('-') && !text.ends_with('-') && text.bytes().all(is_allowed)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn names_spell_hosts_as_opentofu_reads_them() {
        for (spelled, host) in [
            ("app_terraform_io", "app.terraform.io"),
            ("APP_Terraform_IO", "app.terraform.io"),
            ("my__corp_example", "my-corp.example"),
            ("my-corp.example:8443", "my-corp.example:8443"),
            ("xn____caf__dma_example", "xn--caf-dma.example"),
            ("127_0_0_1___8443", "127.0.0.1:8443"),
            ("a_example___443", "a.example"),
            ("a_example___08443", "a.example:8443"),
            ("a_example_", "a.example."),
            ("a_example_8443", "a.example.8443"),
            ("a_example__8443", "a.example-8443"),
            ("a_example____8443", "a.example--8443"),
        ] {
            assert_eq!(host_in_variable(spelled).as_deref(), Some(host));
        }
    }

    #[test]
    fn other_names_spell_no_host() {
        for spelled in ["", "_", "_a", "a___b", "my_host.example", "a___", "___1", "a___65536", "a:+1", "a:1___2", "é"]
        {
            assert_eq!(host_in_variable(spelled), None, "{spelled}");
        }
    }

    const HOST: &str = "([a1](-{0,3}[a1]){0,2}\\.){0,2}[a1](-{0,3}[a1]){0,2}(:[1-9]{4}|\\.)?";

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            cases: 5000,
            ..Default::default()
        })]

        #[test]
        fn every_host_has_a_name_that_a_shell_can_export(host in HOST) {
            let spelled = host.replace('-', "__").replace('.', "_").replace(':', "___");
            prop_assert_eq!(host_in_variable(&spelled), Some(host.clone()));
            prop_assert_eq!(host_in_variable(&spelled.to_uppercase()), Some(host));
        }

        #[test]
        fn whatever_a_name_spells_is_a_host_in_its_one_form(spelled in "[aA1_.:-]{0,10}") {
            let spelled = host_in_variable(&spelled);
            prop_assert_eq!(spelled.as_deref().and_then(host), spelled);
        }
    }
}
