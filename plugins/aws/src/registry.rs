//! The host names of ECR's registries.

/// What follows the region, in each of AWS's partitions.
const DOMAINS: [&str; 7] = [
    "amazonaws.com",
    "amazonaws.com.cn",
    "amazonaws.eu",
    "c2s.ic.gov",
    "sc2s.sgov.gov",
    "cloud.adc-e.uk",
    "csp.hci.ic.gov",
];

/// The same for the names that have IPv6 addresses too.
const DUAL_STACK_DOMAINS: [&str; 2] = ["on.aws", "on.amazonwebservices.com.cn"];

/// The region of a host that is one of ECR's own.
pub fn region_of(host: &str) -> Option<&str> {
    let (account, rest) = host.split_once('.')?;
    let after = |labels: [&str; 2], domains: &[&str]| {
        let (region, domain) = labels.iter().find_map(|labels| rest.strip_prefix(labels))?.split_once('.')?;
        domains.contains(&domain).then_some(region)
    };
    let region = after(["dkr.ecr.", "dkr.ecr-fips."], &DOMAINS)
        .or_else(|| after(["dkr-ecr.", "dkr-ecr-fips."], &DUAL_STACK_DOMAINS))?;
    // Others can have names of this shape under labels such as `s3`, so the label must look like a region.
    let is_region = region.split('-').count() >= 3
        && region.ends_with(|c: char| c.is_ascii_digit())
        && region.split('-').rev().skip(1).all(|word| word.bytes().all(|byte| byte.is_ascii_lowercase()));
    (account.len() == 12 && account.bytes().all(|byte| byte.is_ascii_digit()) && is_region).then_some(region)
}

#[cfg(test)]
mod tests {
    use super::region_of;

    #[test]
    fn only_ecrs_own_hosts_have_a_region() {
        for host in
            ["dkr.ecr.eu-west-1.amazonaws.com", "dkr.ecr-fips.eu-west-1.amazonaws.com", "dkr-ecr.eu-west-1.on.aws"]
        {
            assert_eq!(region_of(&format!("123456789012.{host}")), Some("eu-west-1"));
        }
        for (host, region) in [
            ("dkr.ecr.cn-north-1.amazonaws.com.cn", "cn-north-1"),
            ("dkr-ecr.cn-north-1.on.amazonwebservices.com.cn", "cn-north-1"),
            ("dkr.ecr.eusc-de-east-1.amazonaws.eu", "eusc-de-east-1"),
            ("dkr.ecr.us-iso-east-1.c2s.ic.gov", "us-iso-east-1"),
        ] {
            assert_eq!(region_of(&format!("123456789012.{host}")), Some(region));
        }
        for host in [
            "123456789012.dkr.ecr.eu-west-1.amazonaws.com.example",
            "123456789012.dkr.ecr.eu-west-1.amazonaws.com:8443",
            "123456789012.dkr.ecr.s3-eu-west-1.amazonaws.com",
            "docker:123456789012.dkr.ecr.eu-west-1.amazonaws.com",
            "a.123456789012.dkr.ecr.eu-west-1.amazonaws.com",
            "public.ecr.aws",
        ] {
            assert_eq!(region_of(host), None, "{host}");
        }
    }
}
