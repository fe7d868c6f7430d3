//! Certificates as the real openssl makes them.

use std::collections::HashMap;
use std::fs;

use super::clients::{Clients, listener};
use crate::support::{Ca, Home, tool};

const SAN: &str = "-addext subjectAltName=IP:127.0.0.1";
const LEAF: &str = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";

/// Certificates, each in NAME.pem with its key in NAME.key, and the listeners that serve some of them.
struct Setup {
    home: Home,
    listeners: String,
    ports: HashMap<String, u16>,
}

/// A running Vault with a listener for each served certificate.
struct Servers {
    clients: Clients,
    ports: HashMap<String, u16>,
}

impl Setup {
    fn new() -> Self {
        Self { home: Home::new(), listeners: String::new(), ports: HashMap::new() }
    }

    fn openssl(&self, arguments: &str) {
        self.home.command(tool("openssl")).args(arguments.split_whitespace()).current_dir(self.home.dir()).run().ok();
    }

    /// By default openssl marks it as a CA's, and signs it with its own key if `issuer` is empty.
    fn make(&mut self, name: &str, key: &str, issuer: &str, options: &str) -> &mut Self {
        let key = if key.starts_with("P-") { format!("ec -pkeyopt ec_paramgen_curve:{key}") } else { key.to_owned() };
        let issuer = if issuer.is_empty() { String::new() } else { format!("-CA {issuer}.pem -CAkey {issuer}.key") };
        let files = format!("-keyout {name}.key -out {name}.pem");
        self.openssl(&format!("req -x509 -newkey {key} -nodes {files} -days 2 -subj /CN={name} {issuer} {options}"));
        self
    }

    /// Makes a version 1 certificate, or one with no extensions, as `openssl x509 -req` does by default.
    fn sign_request(&mut self, name: &str, signer: &str) -> &mut Self {
        self.openssl(&format!("req -new -key {name}.key -subj /CN={name} -out {name}.csr"));
        self.openssl(&format!("x509 -req -in {name}.csr {signer} -days 2 -out {name}.pem"));
        self
    }

    /// Signs a self-signed certificate again, with the same name and key, so that it has expired.
    fn expire(&mut self, name: &str, as_name: &str) -> &mut Self {
        self.home.write("ca.cnf", "[ca]\ndefault_ca=own\n[own]\ndatabase=index\nserial=serial\nnew_certs_dir=.\npolicy=any\ncopy_extensions=copy\n[any]\ncommonName=supplied\n");
        self.home.write("index", "");
        let request = format!("req -new -key {name}.key -subj /CN={name} {SAN} -addext basicConstraints=CA:TRUE");
        self.openssl(&format!("{request} -out old.csr"));
        let dates = "-startdate 20010101000000Z -enddate 20020101000000Z";
        let signing = format!("-selfsign -keyfile {name}.key -md sha256 -rand_serial");
        self.openssl(&format!("ca -batch -notext -config ca.cnf {signing} {dates} -in old.csr -out {as_name}.pem"));
        self
    }

    fn join(&mut self, name: &str, parts: &[&str]) -> &mut Self {
        let text: String = parts.iter().map(|part| self.home.read(format!("{part}.pem"))).collect();
        self.home.write(format!("{name}.pem"), text);
        self
    }

    fn serve(&mut self, name: &str) -> &mut Self {
        self.serve_as(name, name, "")
    }

    fn serve_as(&mut self, label: &str, name: &str, options: &str) -> &mut Self {
        let [certificate, key] = ["pem", "key"].map(|kind| self.home.path(format!("{name}.{kind}")));
        let (text, port) = listener(&certificate, &key, options);
        self.listeners += &text;
        self.ports.insert(label.to_owned(), port);
        self
    }

    fn start(self) -> Servers {
        Servers { clients: Clients::new(self.home, &self.listeners), ports: self.ports }
    }
}

impl Servers {
    fn url(&self, server: &str) -> String {
        format!("https://127.0.0.1:{}", self.ports[server])
    }

    fn file(&self, name: &str) -> String {
        self.clients.home.path(name).display().to_string()
    }

    /// Each case is a server, and the CA that the clients are given.
    #[track_caller]
    fn are_trusted(&self, cases: &[(&str, &str)]) {
        for (server, ca) in cases {
            let ca = self.file(&format!("{ca}.pem"));
            self.clients.both_read(&[("VAULT_ADDR", &self.url(server)), ("VAULT_CACERT", &ca)]);
        }
    }

    /// Each case also has a part of credbay's error.
    #[track_caller]
    fn are_refused(&self, cases: &[(&str, &str, &str)]) {
        for (server, ca, cause) in cases {
            let ca = self.file(&format!("{ca}.pem"));
            self.clients.both_fail(&[("VAULT_ADDR", &self.url(server)), ("VAULT_CACERT", &ca)], "x509", cause);
        }
    }
}

#[test]
fn a_certificate_given_as_the_ca_is_trusted_itself_and_only_for_its_name_dates_and_purpose() {
    let mut setup = Setup::new();
    setup.make("self-signed", "rsa:2048", "", SAN).serve("self-signed");
    setup.make("ca", "P-256", "", "").make("leaf", "P-256", "ca", LEAF).serve("leaf");
    setup.make("sibling", "P-256", "ca", LEAF).serve("sibling");
    setup.make("child", "P-256", "leaf", LEAF).serve("child");
    setup.make("elsewhere", "P-256", "", "-addext subjectAltName=DNS:other.test").serve("elsewhere");
    setup.make("nameless", "P-256", "", "").serve("nameless");
    setup.make("old", "P-256", "", SAN).expire("old", "old").serve("old");
    setup.make("client", "P-256", "", &format!("{SAN} -addext extendedKeyUsage=clientAuth")).serve("client");
    let servers = setup.start();

    servers.are_trusted(&[("self-signed", "self-signed"), ("leaf", "leaf")]);
    servers.are_refused(&[
        ("self-signed", "ca", "is untrusted: name the CA"),
        ("sibling", "leaf", "is untrusted: name the CA"),
        ("child", "leaf", "isn't marked as a CA's"),
        ("elsewhere", "elsewhere", "is for another name"),
        ("nameless", "nameless", "needs a subjectAltName"),
        ("old", "old", "has expired"),
        ("client", "client", "is not for servers"),
    ]);
}

#[test]
fn a_chain_is_judged_as_go_judges_it() {
    let mut setup = Setup::new();
    setup.make("ca", "P-256", "", "").make("marked", "P-256", "ca", SAN).serve("marked");
    setup.expire("ca", "expired-ca").join("both-cas", &["expired-ca", "ca"]);
    setup.make("middle", "P-256", "ca", "").make("deep", "P-256", "middle", SAN);
    setup.join("deep", &["deep", "middle"]).serve("deep");
    setup.make("impostor", "P-256", "", "-subj /CN=ca").make("forged", "P-256", "impostor", SAN).serve("forged");
    setup.make("narrow", "P-256", "ca", "-addext nameConstraints=critical,permitted;IP:192.0.2.0/255.255.255.0");
    setup.make("outside", "P-256", "narrow", SAN).join("outside", &["outside", "narrow"]).serve("outside");
    setup.make("any", "P-256", "ca", &format!("{LEAF} -addext extendedKeyUsage=anyExtendedKeyUsage")).serve("any");
    setup.make("bare", "P-256", "", "").sign_request("bare", "-CA ca.pem -CAkey ca.key").serve("bare");
    setup.make("sha1", "P-256", "ca", &format!("{LEAF} -sha1")).serve("sha1");
    let servers = setup.start();

    servers.are_trusted(&[("marked", "ca"), ("marked", "both-cas"), ("deep", "ca"), ("deep", "middle"), ("any", "ca")]);
    servers.are_refused(&[
        ("marked", "expired-ca", "has expired"),
        ("forged", "ca", "didn't sign it"),
        ("outside", "ca", "its CA may not sign for"),
        ("bare", "ca", "needs a subjectAltName"),
        ("sha1", "ca", "SHA-1 is refused"),
    ]);
}

#[test]
fn a_roots_own_path_length_and_purposes_hold() {
    let mut setup = Setup::new();
    for (ca, extension) in [
        ("no-depth", "basicConstraints=critical,CA:TRUE,pathlen:0"),
        ("one-deep", "basicConstraints=critical,CA:TRUE,pathlen:1"),
        ("for-clients", "extendedKeyUsage=clientAuth"),
        ("for-servers", "extendedKeyUsage=clientAuth,serverAuth"),
    ] {
        let (middle, server) = (format!("{ca}-middle"), format!("{ca}-server"));
        setup.make(ca, "P-256", "", &format!("-addext {extension}")).make(&middle, "P-256", ca, "");
        setup.make(&server, "P-256", &middle, LEAF).join(&server, &[&server, &middle]).serve(&server);
    }
    setup.make("direct", "P-256", "no-depth", LEAF).serve("direct");
    let servers = setup.start();

    servers.are_trusted(&[
        ("direct", "no-depth"),
        ("one-deep-server", "one-deep"),
        ("for-servers-server", "for-servers"),
    ]);
    servers.are_refused(&[
        ("no-depth-server", "no-depth", "a longer chain than its CA allows"),
        ("for-clients-server", "for-clients", "is not for servers"),
    ]);
}

#[test]
fn key_usage_and_critical_extensions_hold_all_along_a_chain() {
    const UNKNOWN: &str = "-addext 1.2.3.4=critical,ASN1:NULL";
    const POLICY: &str = "-addext certificatePolicies=critical,1.2.3.4";
    const URIS: &str = "-addext nameConstraints=critical,permitted;URI:corp.example";
    let mut setup = Setup::new();
    let directory = "[req]\ndistinguished_name=name\nx509_extensions=own\n[name]\n[own]\nbasicConstraints=CA:TRUE\n\
                     nameConstraints=permitted;dirName:corp\n[corp]\nCN=directory-server\n";
    setup.home.write("directory.cnf", directory);
    for (name, root, middle, leaf) in [
        ("no-signing", "", "-addext keyUsage=critical,digitalSignature", ""),
        ("signing", "", "-addext keyUsage=critical,keyCertSign", ""),
        ("unknown-root", UNKNOWN, "", ""),
        ("unknown-middle", "", UNKNOWN, ""),
        ("policy-root", POLICY, "", ""),
        ("policy-middle", "", POLICY, ""),
        ("uri", "", URIS, ",URI:spiffe://corp.example/vault"),
        ("directory", "", "-config directory.cnf", ""),
    ] {
        let (issuer, server) = (format!("{name}-issuer"), format!("{name}-server"));
        setup.make(name, "P-256", "", root).make(&issuer, "P-256", name, middle);
        setup
            .make(&server, "P-256", &issuer, &format!("{SAN}{leaf}"))
            .join(&server, &[&server, &issuer])
            .serve(&server);
    }
    let servers = setup.start();

    servers.are_trusted(&[("signing-server", "signing"), ("policy-root-server", "policy-root")]);
    servers.are_refused(&[
        ("no-signing-server", "no-signing", "lacks keyCertSign"),
        ("unknown-root-server", "unknown-root", "the critical extension 1.2.3.4"),
        ("unknown-middle-server", "unknown-middle", "the critical extension 1.2.3.4"),
    ]);
    // Go accepts these, and the docs say that credbay doesn't.
    for (name, extension) in [
        ("policy-middle", "the critical extension certificatePolicies"),
        ("uri", "nameConstraints for URIs"),
        ("directory", "nameConstraints for directory names"),
    ] {
        let (url, ca) = (servers.url(&format!("{name}-server")), servers.file(&format!("{name}.pem")));
        let variables = [("VAULT_ADDR", url.as_str()), ("VAULT_CACERT", &ca)];
        servers.clients.go(&variables).ok();
        servers.clients.credbay(&variables).fails(extension);
    }
}

#[test]
fn a_wildcard_before_a_single_label_covers_exactly_one_more() {
    let mut setup = Setup::new();
    setup.make("ca", "P-256", "", "").make("helm", "P-256", "ca", "-addext subjectAltName=DNS:*.vault-internal");
    setup.make("narrow", "P-256", "", "-addext nameConstraints=critical,permitted;DNS:corp.example");
    setup
        .make("outside", "P-256", "narrow", "-addext subjectAltName=DNS:*.vault-internal")
        .serve("helm")
        .serve("outside");
    let servers = setup.start();

    for (server, ca, name, is_trusted) in [
        ("helm", "ca", "Vault-0.vault-internal", true),
        ("helm", "ca", "vault-internal", false),
        ("helm", "ca", "a.vault-0.vault-internal", false),
        ("helm", "ca", "vault-0.other", false),
        ("helm", "narrow", "vault-0.vault-internal", false),
        ("outside", "narrow", "vault-0.vault-internal", false),
    ] {
        let (url, ca) = (servers.url(server), servers.file(&format!("{ca}.pem")));
        let variables = [("VAULT_ADDR", url.as_str()), ("VAULT_CACERT", &ca), ("VAULT_TLS_SERVER_NAME", name)];
        if is_trusted {
            servers.clients.both_read(&variables);
        } else {
            servers.clients.both_fail(&variables, "x509", "the server's certificate");
        }
    }
}

#[test]
fn the_keys_and_signatures_that_go_accepts_are_accepted() {
    let mut setup = Setup::new();
    let mut cases = Vec::new();
    for (ca, key, signings) in [
        ("p256", "P-256", &["-sha512"][..]),
        ("p384", "P-384", &["-sha512"]),
        ("p521", "P-521", &["-sha256", "-sha384", "-sha512"]),
        ("ed25519", "ed25519", &[""]),
        ("rsa", "rsa:2048", &["-sha512", "-sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest"]),
    ] {
        setup.make(ca, key, "", "");
        for (index, signing) in signings.iter().enumerate() {
            let name = format!("{ca}-{index}");
            setup.make(&name, key, ca, &format!("{LEAF} {signing}")).serve(&name);
            cases.push((name, ca));
        }
    }
    setup.serve_as("p521-tls12", "p521-0", "tls_max_version = \"tls12\"");
    setup.make("impostor", "P-521", "", "-subj /CN=p521").make("forged", "P-256", "impostor", LEAF).serve("forged");
    let servers = setup.start();

    cases.iter().for_each(|(server, ca)| servers.are_trusted(&[(server, ca)]));
    servers.are_trusted(&[("p521-tls12", "p521")]);
    servers.are_refused(&[("forged", "p521", "didn't sign it")]);
}

#[test]
fn client_certificates_work_in_the_forms_that_openssl_writes() {
    let mut setup = Setup::new();
    setup.make("ca", "P-256", "", "").make("server", "P-256", "ca", LEAF);
    let demand =
        format!("tls_require_and_verify_client_cert = true\ntls_client_ca_file = {:?}", setup.home.path("ca.pem"));
    setup.serve_as("server", "server", &demand);
    setup.make("marked", "ed25519", "ca", "").make("p521", "P-521", "ca", "");
    setup.openssl("genrsa -traditional -out rsa.key 2048");
    setup.openssl("ecparam -genkey -name secp521r1 -out sec1.key");
    for name in ["rsa", "sec1"] {
        setup.sign_request(name, "-CA ca.pem -CAkey ca.key");
    }
    let servers = setup.start();

    let (url, ca) = (servers.url("server"), servers.file("ca.pem"));
    let server = [("VAULT_ADDR", url.as_str()), ("VAULT_CACERT", &ca)];
    for (certificate, key) in
        [("marked", "marked"), ("p521", "p521"), ("rsa", "rsa"), ("sec1", "sec1"), ("sec1", "p521")]
    {
        let files = [servers.file(&format!("{certificate}.pem")), servers.file(&format!("{key}.key"))];
        let variables = [server, [("VAULT_CLIENT_CERT", &files[0]), ("VAULT_CLIENT_KEY", &files[1])]].concat();
        if certificate == key {
            servers.clients.both_read(&variables);
        } else {
            servers.clients.both_fail(&variables, "does not match", "is not the private key of the first certificate");
        }
    }
    servers.clients.both_fail(&server, "127.0.0.1", "wants a client certificate");
}

#[test]
fn the_systems_roots_are_a_file_and_folders_together() {
    let mut setup = Setup::new();
    setup.make("ca", "P-256", "", "").make("server", "P-256", "ca", LEAF).serve("server");
    let (servers, other) = (setup.start(), Ca::new());
    fs::create_dir(servers.file("roots")).unwrap();
    fs::copy(servers.file("ca.pem"), servers.file("roots/ca.pem")).unwrap();

    let (url, other) = (servers.url("server"), other.path().display().to_string());
    let (address, folders) =
        (("VAULT_ADDR", url.as_str()), format!("{}:{}", servers.file("none"), servers.file("roots")));
    servers.clients.both_read(&[address, ("SSL_CERT_FILE", &servers.file("ca.pem"))]);
    servers.clients.both_read(&[address, ("SSL_CERT_FILE", &other), ("SSL_CERT_DIR", &folders)]);
    servers.clients.both_read(&[address, ("SSL_CERT_FILE", ""), ("SSL_CERT_DIR", &folders)]);
    servers.clients.both_fail(&[address, ("SSL_CERT_FILE", &other)], "x509", "is untrusted");
}
