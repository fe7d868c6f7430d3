//! The certificate extensions that credbay can't follow, by name, so that an error can say which one is in the way.

use rustls::pki_types::CertificateDer;
use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::ext::pkix::NameConstraints;
use x509_cert::ext::pkix::name::GeneralName;

/// Key usage, subject alternative name, basic constraints, name constraints, CRL distribution points, extended key usage.
const FOLLOWED: [&str; 6] = ["2.5.29.15", "2.5.29.17", "2.5.29.19", "2.5.29.30", "2.5.29.31", "2.5.29.37"];
/// Go accepts these as critical. webpki does so only in a root, whose extensions it doesn't read.
const POLICIES: [(&str, &str); 4] = [
    ("2.5.29.32", "certificatePolicies"),
    ("2.5.29.33", "policyMappings"),
    ("2.5.29.36", "policyConstraints"),
    ("2.5.29.54", "inhibitAnyPolicy"),
];

pub fn unknown_to_go(certificate: &Certificate) -> Option<String> {
    not_followed(certificate).find(|id| POLICIES.iter().all(|(policy, _)| policy != id))
}

/// Names the first such extension in the certificates that a server has sent, or in the roots that they name as issuers.
pub fn unsupported<'a, 'b>(
    sent: impl Iterator<Item = &'a CertificateDer<'a>>,
    roots: impl Iterator<Item = &'b CertificateDer<'static>>,
) -> Option<String> {
    let sent: Vec<_> = sent.filter_map(|der| Certificate::from_der(der).ok()).collect();
    let is_issuer =
        |root: &Certificate| sent.iter().any(|it| it.tbs_certificate().issuer() == root.tbs_certificate().subject());
    let roots: Vec<_> = roots.filter_map(|der| Certificate::from_der(der).ok()).filter(is_issuer).collect();
    let critical = sent.iter().flat_map(not_followed).chain(roots.iter().filter_map(unknown_to_go)).next().map(|id| {
        let name = POLICIES.iter().find(|(policy, _)| *policy == id).map_or(&*id, |(_, name)| *name);
        format!("the critical extension {name}")
    });
    critical.or_else(|| sent.iter().chain(&roots).find_map(unsupported_constraint))
}

/// The object identifiers of the other critical extensions.
fn not_followed(certificate: &Certificate) -> impl Iterator<Item = String> {
    let critical = certificate.tbs_certificate().extensions().into_iter().flatten().filter(|it| it.critical);
    critical.map(|extension| extension.extn_id.to_string()).filter(|id| !FOLLOWED.contains(&id.as_str()))
}

fn unsupported_constraint(certificate: &Certificate) -> Option<String> {
    let (_, constraints) = certificate.tbs_certificate().get_extension::<NameConstraints>().ok()??;
    let subtrees = [constraints.permitted_subtrees, constraints.excluded_subtrees].into_iter().flatten().flatten();
    let mut kinds = subtrees.filter_map(|subtree| match subtree.base {
        GeneralName::DirectoryName(_) => Some("directory names"),
        GeneralName::UniformResourceIdentifier(_) => Some("URIs"),
        _ => None,
    });
    kinds.next().map(|kind| format!("the extension nameConstraints for {kind}"))
}
