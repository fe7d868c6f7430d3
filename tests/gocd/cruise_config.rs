//! `import gocd` on cruise-config.xml.

use std::fs;

use roxmltree::{Document, Node};
use serde_json::{Value, json};
use toml_edit::DocumentMut;

use crate::support::conversation::{LOOKUP, METADATA, VALIDATE, request};
use crate::support::{Home, Outcome, Response, Server, Vault, snapshot};

const CRUISE_CONFIG: &str = include_str!("cruise-config.xml");

/// Imports a file, and checks that nothing changed and that no secret was printed.
#[track_caller]
fn import(home: &Home, xml: impl AsRef<[u8]>) -> Outcome {
    let file = home.write("cruise-config.xml", xml);
    let before = snapshot(home.dir());
    let outcome = home.credbay(["import", "gocd"]).arg(file).run();
    assert_eq!(snapshot(home.dir()), before);
    outcome.hides("s3cret")
}

/// The printed TOML, and the printed XML under one root.
fn parts(printed: &str) -> (&str, String) {
    let (toml, xml) = printed.split_at(printed.find("\n<!--").unwrap());
    (toml, format!("<secretConfigs>{xml}</secretConfigs>"))
}

fn element<'a>(document: &'a Document, id: &str) -> Node<'a, 'a> {
    document.descendants().find(|node| node.attribute("id") == Some(id)).unwrap()
}

/// An element's properties. An encrypted value is given as `encrypted TEXT`.
fn form(xml: &str, id: &str) -> Value {
    let document = Document::parse(xml).unwrap();
    let properties = element(&document, id).descendants().filter(|node| node.has_tag_name("property"));
    let entry = |property: Node| {
        let (key, value) = (property.first_element_child().unwrap(), property.last_element_child().unwrap());
        let mark = if value.has_tag_name("encryptedValue") { "encrypted " } else { "" };
        (key.text().unwrap().to_owned(), format!("{mark}{}", value.text().unwrap()))
    };
    properties.map(entry).collect()
}

/// A store's table, on one line, without spaces or quotes.
fn store(toml: &str, name: &str) -> String {
    let document: DocumentMut = toml.parse().unwrap();
    let table = document["stores"][name].clone().into_value().unwrap();
    table.to_string().replace([' ', '"'], "")
}

/// The sample with only these of its configurations.
fn only(ids: &[&str]) -> String {
    let document = Document::parse(CRUISE_CONFIG).unwrap();
    let kept: String = ids.iter().map(|id| &CRUISE_CONFIG[element(&document, id).range()]).collect();
    format!("<cruise><secretConfigs>{kept}</secretConfigs></cruise>")
}

#[test]
fn each_plugins_properties_become_a_store_and_a_form_and_secure_ones_stay_encrypted() {
    let outcome = import(&Home::new(), CRUISE_CONFIG).ok().stderr_has("`foreign` stays as it is").hides("moved");
    let (toml, xml) = parts(&outcome.stdout);
    for (id, table, fields) in [
        ("files", "{plugin=file,gocd=true,seal_context=files}", json!({ "Store": "files" })),
        ("same-files", "{plugin=file,gocd=true,seal_context=files}", json!({ "Store": "files" })),
        (
            "team.prod",
            "{plugin=vault,gocd={form=[role_id,secret_id]},timeout=120s,settings={address=https://vault.corp.example:8200,\
             path=secret/ci,layout=fields,auth=approle}}",
            json!({ "Store": "team-prod", "RoleId": "made-up-role", "SecretId": "encrypted AES:aXY=:c2VjcmV0LWlk" }),
        ),
        (
            "local",
            "{plugin=vault,gocd={form=[token]},allow={plain_http=[http://vault.internal.example:8200]},\
             settings={address=http://vault.internal.example:8200,namespace=ops,path=kv/app,layout=fields,auth=token}}",
            json!({ "Store": "local-2" }),
        ),
        (
            "certified",
            "{plugin=vault,gocd=true,settings={address=https://vault.corp.example,path=kv/app,layout=fields,auth=cert},\
             tls={cert=certified-cert.pem,key=certified-key.pem,ca=certified-ca.pem}}",
            json!({ "Store": "certified" }),
        ),
        (
            "amazon",
            "{plugin=aws,gocd={form=[access_key_id,secret_access_key]},cache=1m30s,\
             settings={region=eu-west-1,layout=fields,secret=gocd/prod}}",
            json!({ "Store": "amazon", "AccessKeyId": "encrypted AES:aXY=:aWQ=", "SecretAccessKey": "encrypted AES:aXY=:a2V5" }),
        ),
        (
            "cluster",
            "{plugin=kubernetes,gocd={form=[token]},settings={address=https://kube.corp.example:6443,\
             namespace=default,secret=pipelines,names=exact,auth=token},tls={ca=cluster-ca.pem}}",
            json!({ "Store": "cluster", "Token": "encrypted AES:aXY=:dG9rZW4=" }),
        ),
    ] {
        assert_eq!(form(&xml, id), fields);
        assert_eq!(store(toml, fields["Store"].as_str().unwrap()), table);
    }
    for note in ["Token is not encrypted", "ClientKeyPem as certified-key.pem", "no use for them: MaxRetries"] {
        assert!(toml.contains(note), "{toml}");
    }
}

#[test]
fn the_printed_vault_stores_load_and_their_forms_pass() {
    let home = Home::new();
    let printed = import(&home, only(&["team.prod", "local"])).ok().stdout;
    let (toml, xml) = parts(&printed);
    home.config(toml);
    assert_eq!(request(&home, VALIDATE, form(&xml, "team.prod")).ok(), json!([]));
    request(&home, VALIDATE, form(&xml, "local")).rejects("Token", "");
}

#[test]
fn ids_descriptions_and_rules_are_kept_in_their_order() {
    let outcome = import(&Home::new(), CRUISE_CONFIG).ok();
    let xml = parts(&outcome.stdout).1;
    let (old, new) = (Document::parse(CRUISE_CONFIG).unwrap(), Document::parse(&xml).unwrap());
    let kept = |document: &Document, id: &str| -> Vec<String> {
        let nodes = element(document, id).descendants();
        let nodes = nodes.filter(|node| ["description", "allow", "deny"].contains(&node.tag_name().name()));
        let describe = |node: Node| {
            format!("{:?}", (node.tag_name(), node.attribute("action"), node.attribute("type"), node.text()))
        };
        nodes.map(describe).collect()
    };
    for (id, count) in [("files", 2), ("same-files", 0), ("team.prod", 2)] {
        assert_eq!((kept(&new, id).len(), kept(&new, id)), (count, kept(&old, id)));
        assert_eq!(element(&new, id).attribute("pluginId"), Some("credbay"));
    }
}

#[test]
fn following_the_printed_steps_serves_the_same_keys_from_the_database_and_from_vault() {
    let (home, vault) = (Home::new(), Vault::shared());
    let mount = vault.mount_kv(2);
    vault.write(&format!("{mount}/data/app/db"), json!({ "data": { "password": "from-vault" } }));
    let token = vault.token(&format!(r#"path "{mount}/data/app/*" {{ capabilities = ["read"] }}"#));
    home.write("go's files/secrets.db", include_str!("secrets.db.json"));
    let xml = only(&["files", "local"])
        .replace("/srv", home.dir().to_str().unwrap())
        .replace("http://admin:url-s3cret@vault.internal.example:8200", &vault.url())
        .replace("<value>ops</value>", "<value/>")
        .replace("kv/app", &format!("{mount}/app"))
        .replace("<value>clear-s3cret</value>", "<encryptedValue>AES:a:b</encryptedValue>");
    let printed = import(&home, &xml).ok().stdout;
    let (toml, elements) = parts(&printed);
    home.config(toml);
    for command in toml.lines().filter_map(|line| line.strip_prefix("#      ")) {
        home.command("sh").args(["-c", &command.replace("DIR", "plugins/external")]).run().ok();
    }
    import(&home, &xml).ok().stdout_is(&printed);

    for (id, key, value) in [("files", "db_password", "hunter2-from-gocd"), ("local", "db:password", "from-vault")] {
        let form = decrypted_form(&home, &elements, id, &token);
        assert_eq!(request(&home, VALIDATE, &form).ok(), json!([]));
        request(&home, LOOKUP, json!({ "configuration": form, "keys": [key] })).gives(&[(key, value)]);
    }
}

/// The form of a printed element as GoCD sends it, with `clear` in place of each encrypted value.
/// Each of those must be declared secure, or GoCD would discard it.
fn decrypted_form(home: &Home, xml: &str, id: &str, clear: &str) -> Value {
    let (mut form, declared) = (form(xml, id), request(home, METADATA, "").ok());
    for (key, value) in form.as_object_mut().unwrap() {
        if value.as_str().unwrap().starts_with("encrypted ") {
            let secure = json!({ "key": key, "metadata": { "required": false, "secure": true } });
            assert!(declared.as_array().unwrap().contains(&secure), "{key} in {declared}");
            *value = clear.into();
        }
    }
    form
}

#[test]
fn the_printed_aws_store_serves_the_fields_of_its_secret_with_the_forms_keys_and_caches_them() {
    let aws = Server::http(|_| Response::json(200, json!({ "SecretString": r#"{"db_password":"from-aws"}"# })));
    let home = Home::new();
    let printed =
        import(&home, only(&["amazon"]).replace("secretsmanager.eu-west-1.amazonaws.com", &aws.url())).ok().stdout;
    let (toml, xml) = parts(&printed);
    let form = decrypted_form(home.config(toml), &xml, "amazon", "MADEUP");
    for _ in 0..2 {
        let answer = request(&home, LOOKUP, json!({ "configuration": form, "keys": ["db_password"] }));
        answer.gives(&[("db_password", "from-aws")]);
    }
    let [sent] = &aws.requests()[..] else { panic!("expected one request") };
    assert_eq!(sent.json()["SecretId"], "gocd/prod");
    assert!(sent.header("authorization").unwrap().contains("Credential=MADEUP/"));
}

#[test]
fn aws_without_keys_uses_the_instances_role_and_keeps_another_endpoint() {
    let xml = only(&["amazon"]).replace("AES:aXY=:aWQ=", "").replace("AES:aXY=:a2V5", "").replace("90000", "");
    let outcome = import(&Home::new(), xml.replace("secretsmanager.eu-west-1.amazonaws.com", "vpce.corp.example")).ok();
    let settings = "region=eu-west-1,endpoint=https://vpce.corp.example,layout=fields,secret=gocd/prod,auth=instance";
    assert_eq!(
        store(parts(&outcome.stdout).0, "amazon"),
        format!("{{plugin=aws,gocd=true,cache=30m,settings={{{settings}}}}}")
    );
}

#[test]
fn a_file_saved_by_an_editor_reads_like_a_clean_one() {
    let home = Home::new();
    let clean = import(&home, CRUISE_CONFIG).ok().stdout;
    let windows = format!("\u{feff}\r\n{}\r\n", CRUISE_CONFIG.replace('\n', "\r\n"));
    let utf16: Vec<u8> = windows.replace("utf-8", "utf-16").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let indented = CRUISE_CONFIG.replace("Value>AES", "Value>\n   AES").replace("<value>", "<value>\n  <!-- a -->");
    let cdata = CRUISE_CONFIG.replace("secret/ci/", "<![CDATA[secret/]]>ci&#47;");
    let namespaced = CRUISE_CONFIG.replace("<cruise ", "<cruise xmlns=\"urn:example\" ");
    for xml in [windows.into(), utf16, indented.into(), cdata.into(), namespaced.into()] {
        import(&home, xml).ok().stdout_is(&clean);
    }
}

#[test]
fn a_configuration_that_can_not_be_converted_is_named_and_the_others_are_printed() {
    let home = Home::new();
    for (from, to, cause) in [
        ("<key>VaultPath", "<key>Path", "it has no VaultPath"),
        ("<key>SecretId", "<key>Other", "it has no SecretId"),
        ("approle", "ldap", "AuthMethod is not"),
        ("115", "soon", "ReadTimeout is not a whole number"),
        ("https://vault", "vault", "not an http or https URL"),
        ("secret/ci/", "a&#10;[stores.injected]", "control character"),
        ("<value>secret/ci/</value>", "<encryptedValue>AES:a:b</encryptedValue>", "VaultPath is encrypted"),
    ] {
        let outcome = import(&home, only(&["team.prod", "files"]).replace(from, to)).code(1);
        let outcome = outcome.stderr_has("`team.prod`").stderr_has(cause).stdout_has("[stores.files]");
        assert!(!outcome.stdout.contains("team"));
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause_and_nothing_is_printed() {
    let home = Home::new();
    for (xml, cause) in [
        (CRUISE_CONFIG[..CRUISE_CONFIG.find("<key>").unwrap()].to_owned(), "ends too early"),
        (CRUISE_CONFIG.replace("agent-s3cret", "&s3cret;"), "line 3"),
        (CRUISE_CONFIG.replace("<cruise ", "<!DOCTYPE cruise [<!ENTITY a \"b\">]><cruise "), "DOCTYPE"),
        (CRUISE_CONFIG.replace("MaxRetries", "RoleId"), "\"RoleId\" twice"),
        (CRUISE_CONFIG.replace("deny", "forbid"), "<forbid>"),
        (CRUISE_CONFIG.replace(" id=\"files\"", ""), "on line 5"),
        (only(&["moved", "foreign"]), "has no <secretConfig>"),
        ("<a>".repeat(200_000), "ends too early"),
        (String::new(), "is empty"),
        ("{}".to_owned(), "add --store"),
    ] {
        import(&home, xml).fails(cause).stdout_is("");
    }
    fs::write(home.work().join("c.xml"), CRUISE_CONFIG).unwrap();
    home.credbay(["import", "gocd", "c.xml", "--store", "local"]).run().fails("only for a database");
}
