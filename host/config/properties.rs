//! Seeded property tests for host names and patterns.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{HostPattern, Hostname};

const NAME: &str = "[a-z0-9]([a-z0-9-]{0,8}[a-z0-9])?(\\.[a-z0-9]{1,8}){0,3}";

fn host(text: &str) -> Hostname {
    text.parse().unwrap()
}

#[test]
fn hosts_are_spelled_as_opentofu_spells_them() {
    for (pasted, spelled) in [
        ("https://App.Terraform.io/", "app.terraform.io"),
        (" HTTPS://app.terraform.io:443/app/org?x#y\n", "app.terraform.io"),
        ("example.com:08443", "example.com:8443"),
        ("example.com.", "example.com."),
        ("straße.example", "xn--strae-oqa.example"),
        ("CAFÉ.example:0", "xn--caf-dma.example:0"),
        ("[0:0::1]:8443", "[::1]:8443"),
    ] {
        assert_eq!(host(pasted).as_str(), spelled);
    }
    for wrong in ["", "/", "..", "../x", "*", "a b", "a/b", "a:", "a:+1", "a:65536", "http://a", "https://u:p@a", "::1"]
    {
        assert!(wrong.parse::<Hostname>().is_err(), "{wrong}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn whatever_parses_is_its_own_spelling(text in "(https://)?[a-cA-Cé߷ß。.:/\\[\\]0-9 *-]{0,12}|\\PC{0,12}") {
        if let Ok(parsed) = text.parse::<Hostname>() {
            prop_assert_eq!(Hostname::from_key(parsed.as_str()), Some(parsed));
        }
        if let Ok(pattern) = text.parse::<HostPattern>() {
            prop_assert_eq!(pattern.to_string().parse::<HostPattern>().unwrap(), pattern);
        }
    }

    #[test]
    fn case_scheme_slash_and_the_default_port_make_no_difference(name in NAME) {
        let pasted = format!("https://{}:443/", name.to_uppercase());
        prop_assert_eq!(host(&pasted).to_string(), name);
    }

    #[test]
    fn a_wildcard_covers_whole_labels_on_its_own_port(parent in NAME, child in NAME, port in 1024u16..) {
        let pattern: HostPattern = format!("*.{parent}").parse().unwrap();
        let fits = |text: String| pattern.fit(&host(&text)).is_some();
        let [under, apex, glued, elsewhere] =
            [format!("{child}.{parent}"), parent.clone(), format!("x{parent}"), format!("{child}.{parent}:{port}")].map(fits);
        prop_assert!(under && !apex && !glued && !elsewhere);
    }

    #[test]
    fn the_longer_pattern_is_the_more_specific(parent in NAME, middle in NAME, child in NAME) {
        let full = format!("{child}.{middle}.{parent}");
        let fit = |pattern: String| pattern.parse::<HostPattern>().unwrap().fit(&host(&full)).unwrap();
        let [wide, narrow, exact] = [format!("*.{parent}"), format!("*.{middle}.{parent}"), full.clone()].map(fit);
        prop_assert!(wide < narrow && narrow < exact);
    }
}
