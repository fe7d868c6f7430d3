//! The peers are `google.auth.default` of Google's Python SDK, and OpenTofu's gcs backend, which reads the variables
//! of the google provider. `gcloud` is a script.

use data_encoding::BASE64;
use serde_json::json;

use super::{SetUp, who, with_variables};
use crate::clouds::fixtures::sdk;
use crate::support::{Home, Request, Response, Server};

const GCLOUD: &str = r#"case $2 in
get) echo of-gcloud ;;
*) echo '{"credential": {"access_token": "gcloud", "token_expiry": "2099-01-01T00:00:00Z"}, "configuration": {"properties": {"core": {"project": "of-gcloud"}}}}' ;;
esac"#;
const ADC: &str = ".config/gcloud/application_default_credentials.json";

/// Whatever is exchanged for a token becomes that token.
fn answer(request: &Request) -> Response {
    let token =
        |token: &str| Response::json(200, json!({ "access_token": token, "token_type": "Bearer", "expires_in": 3600 }));
    let response = match request.path.split('/').collect::<Vec<_>>()[1..] {
        ["token"] => token(&request.form("refresh_token").or_else(|| request.form("subject_token")).unwrap()),
        ["computeMetadata", .., "token"] => token("machine"),
        ["computeMetadata", .., "project-id" | "universe-domain"] => {
            Response::text(200, "googleapis.com").header("Content-Type", "text/plain")
        }
        ["computeMetadata", ..] | [""] => Response::json(200, json!({ "email": "default", "scopes": [] })),
        ["v1", "projects", project, ..] => {
            let value = format!("{} in {project}", request.bearer().unwrap());
            let payload = json!({ "data": BASE64.encode(value.as_bytes()), "dataCrc32c": crc32c(&value).to_string() });
            Response::json(200, json!({ "payload": payload }))
        }
        _ => Response::new(403),
    };
    response.header("Metadata-Flavor", "Google")
}

fn crc32c(text: &str) -> u32 {
    let step = |sum: u32, _| (sum >> 1) ^ ((sum & 1) * 0x82F6_3B78);
    !text.bytes().fold(!0, |sum, byte| (0..8).fold(sum ^ u32::from(byte), step))
}

/// A workload identity pool, whose ID token is in this file of the home.
fn pool(file: &str) -> String {
    let fields = json!({
        "type": "external_account", "audience": "pool", "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
        "token_url": "{url}/token", "credential_source": { "file": format!("~/{file}") },
    });
    fields.to_string()
}

fn user(name: &str) -> String {
    let fields = json!({ "type": "authorized_user", "client_id": "a", "client_secret": "b", "refresh_token": name, "token_uri": "{url}/token" });
    fields.to_string()
}

fn home(set_up: &SetUp, server: &Server) -> Home {
    let common = "CLOUDSDK_API_ENDPOINT_OVERRIDES_SECRETMANAGER={url} TOKEN_URL={url}/token GCE_METADATA_IP={host}";
    let home = set_up.home("gcp", server, common);
    home.script(home.bin().join("gcloud"), GCLOUD);
    home
}

fn without_project(home: Home) -> Home {
    home.config(home.read(home.config_path()).replace("project = ", "# "));
    home
}

#[test]
fn each_set_up_acts_as_whom_the_sdk_does_and_in_the_same_project() {
    let server = Server::http(answer);
    let (person, other) = (user("person"), user("other"));
    let files =
        [(ADC, &*person), ("../work/other.json", &other), ("pool.json", &pool("id-token")), ("id-token", "job")];
    for (identity, variables, files) in [
        ("person in of-gcloud", "", &files[..]),
        ("person in chosen", "GOOGLE_CLOUD_PROJECT=chosen", &files),
        ("person in chosen", "GCLOUD_PROJECT=chosen GOOGLE_CREDENTIALS=other.json", &files),
        ("other in chosen", "GOOGLE_CLOUD_PROJECT=chosen GOOGLE_APPLICATION_CREDENTIALS=other.json", &files),
        ("job in chosen", "GOOGLE_CLOUD_PROJECT=chosen GOOGLE_APPLICATION_CREDENTIALS=~/pool.json", &files),
        ("person in chosen", "GOOGLE_CLOUD_PROJECT=chosen GCE_METADATA_HOST={host}", &files),
        ("machine in chosen", "GOOGLE_CLOUD_PROJECT=chosen GCE_METADATA_HOST={host}", &[]),
    ] {
        let home = without_project(home(&SetUp { files, ..with_variables(variables) }, &server));
        sdk(&home, "who.py").arg("gcp").run().ok().stdout_is(identity);
        who(&home).run().ok().stdout_is(identity);
    }
}

#[test]
fn the_providers_variables_act_as_whom_opentofu_does() {
    let server = Server::http(answer);
    let (person, other) = (pool("person"), pool("other"));
    let backend =
        "terraform {\nbackend \"gcs\" {\nbucket = \"b\"\nstorage_custom_endpoint = \"{url}/storage/v1/\"\n}\n}";
    let files = [
        ("person", "person"),
        ("other", "other"),
        ("inline", "inline"),
        ("../work/main.tf", backend),
        ("../work/other.json", &other),
        (ADC, &person),
    ];
    for (identity, variables, settings, files) in [
        ("other", "GOOGLE_CREDENTIALS=other.json", "", &files[..5]),
        ("inline", &format!("GOOGLE_CREDENTIALS={}", pool("inline")), "", &files[..5]),
        ("given", "GOOGLE_CREDENTIALS=other.json GOOGLE_OAUTH_ACCESS_TOKEN=given", "", &files[..5]),
        ("other", "GOOGLE_CREDENTIALS=other.json", "auth = 'auto'", &files),
        ("person", "", "auth = 'auto'", &files),
    ] {
        let variables = &format!("{variables} GCE_METADATA_HOST={{host}} GOOGLE_PROJECT=of-provider");
        let home = without_project(home(&SetUp { variables, settings, files, flags: "" }, &server));
        home.tofu(["init"]).run().fails("403");
        let storage = server.take_requests().into_iter().find(|request| request.path.starts_with("/storage"));
        assert_eq!(storage.unwrap().bearer(), Some(identity));
        who(&home).run().ok().stdout_is(&format!("{identity} in of-provider"));
    }
}

#[test]
fn the_pages_config_serves_a_laptop_a_job_and_a_pod() {
    let server = Server::http(answer);
    let (job, files) = (format!("GOOGLE_CREDENTIALS={}", user("job")), &[(".config/gcloud/active_config", "default")]);
    for (identity, set_up) in [
        ("gcloud", SetUp { files, ..SetUp::default() }),
        ("job", with_variables(&job)),
        ("machine", with_variables("GCE_METADATA_HOST={host}")),
    ] {
        who(&home(&set_up, &server)).run().ok().stdout_is(&format!("{identity} in acme-infra"));
    }
    let laptop = without_project(home(&SetUp { files, ..SetUp::default() }, &server));
    who(&laptop).run().ok().stdout_is("gcloud in of-gcloud");
    laptop.script(laptop.bin().join("gcloud"), "exit 1");
    who(&laptop).env("CLOUDSDK_CORE_ACCOUNT", "a").run().fails("gcloud auth login").fails("auth = \"instance\"");
    let impersonating = format!("{job} GOOGLE_IMPERSONATE_SERVICE_ACCOUNT=robot@a.example");
    who(&home(&with_variables(&impersonating), &server)).run().fails("GOOGLE_IMPERSONATE_SERVICE_ACCOUNT");
}

#[test]
fn a_machine_with_no_login_is_told_which_setting_it_needs() {
    let server = Server::http(answer);
    who(&home(&SetUp::default(), &server)).run().fails("auth = \"instance\"");
    assert_eq!(server.connections(), 0);
}

#[test]
fn doctor_names_the_login_and_credentials_that_would_not_be_used_are_refused() {
    let server = Server::http(answer);
    let job = home(&with_variables("GOOGLE_OAUTH_ACCESS_TOKEN=t"), &server);
    job.credbay(["doctor"]).run().says("has picked `auth = \"provider\"`");
    let settings = "auth = 'cli'\naccess_token = 't'\ncredentials = '{}'";
    who(&home(&SetUp { settings, ..SetUp::default() }, &server)).run().fails("it needs auth = \"adc\"");
}
