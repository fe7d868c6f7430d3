//! `install`, `uninstall`, `doctor` and `import tfrc`, without OpenTofu itself.

use std::fs;
use std::io::Read;
use std::path::PathBuf;
use std::process::{Child, Stdio};

use serde_json::json;

use crate::support::{DOCKER_HELPER, GIT_HELPER, Home, executable, files_under};

const TOFU_DIRECTORY: &str = r"AppData\Roaming\terraform.d";

fn installed_helper(home: &Home) -> PathBuf {
    home.path(TOFU_DIRECTORY).join(r"plugins\terraform-credentials-credbay.exe")
}

/// A home with only `credbay` itself on PATH, and `~/.local/bin`.
fn new_user() -> Home {
    let mut home = Home::plain();
    for name in [DOCKER_HELPER, GIT_HELPER] {
        fs::rename(executable(home.bin().join(name)), executable(home.root().join(name))).unwrap();
    }
    let path = std::env::join_paths([home.path(".local/bin"), home.bin()]).unwrap();
    home.set_env("PATH", path);
    // Windows' shell says where OpenTofu's files are. If a policy redirects that folder, they are the real ones.
    home.credbay(["doctor", "--json"])
        .run()
        .says(&home.path(TOFU_DIRECTORY).display().to_string().replace('\\', r"\\"));
    home
}

/// Installs, and leaves the helper running as an older build, which the next `install` has to replace.
fn with_running_helper(home: &Home) -> Child {
    home.credbay(["install"]).run().ok();
    let helper = installed_helper(home);
    fs::write(&helper, [fs::read(&helper).unwrap(), b"older".into()].concat()).unwrap();
    // It waits for its input.
    let mut command = home.command(helper).args(["store", "a.example"]).into_command();
    command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// Gives the helper its input, and shows that it still does its work.
fn finish(home: &Home, mut helper: Child) {
    std::io::Write::write_all(&mut helper.stdin.take().unwrap(), br#"{"token":"t0ken"}"#).unwrap();
    let mut stderr = String::new();
    helper.stderr.take().unwrap().read_to_string(&mut stderr).unwrap();
    assert!(helper.wait().unwrap().success(), "{stderr}");
    home.get("a.example").token("t0ken");
}

#[test]
fn the_installed_helpers_work_by_their_names_and_uninstall_removes_them() {
    let home = new_user();
    let docker_helper = home.path(r".local\bin\docker-credential-credbay.exe");
    let install = home.credbay(["install", "--docker"]).run().ok().hides(r"\\?\");
    install.stdout_has(r".local\bin\docker-credential-credbay.exe").hides("/");
    assert!(home.read(home.path(TOFU_DIRECTORY).join("credbay.tfrc")).contains("credentials_helper \"credbay\""));

    let helper = |verb| home.command(installed_helper(&home)).args([verb, "a.example"]);
    helper("store").stdin(r#"{"token":"t0ken"}"#).run().silent();
    helper("get").run().token("t0ken");
    assert_eq!(home.command(&docker_helper).arg("get").stdin("a.example").run().ok().json()["Secret"], "t0ken");
    helper("forget").run().silent();
    helper("get").run().absent();

    home.credbay(["uninstall"]).run().ok();
    assert!(!home.path(TOFU_DIRECTORY).exists() && !docker_helper.exists());
}

#[test]
fn a_helper_is_known_by_its_name_in_any_case() {
    let home = Home::new();
    home.store("a.example", "t0ken").silent();
    let git = home.command(home.bin().join("GIT-Credential-Credbay.EXE")).arg("get");
    git.stdin("protocol=https\r\nhost=a.example\r\n").run().ok().stdout_has("password=t0ken\n");
}

#[test]
fn install_replaces_a_helper_that_is_running() {
    let home = new_user();
    let running = with_running_helper(&home);
    home.credbay(["install"]).run().ok();
    assert!(!fs::read(installed_helper(&home)).unwrap().ends_with(b"older"));
    // OpenTofu would take any other file whose name starts like the helper's for a version of it.
    let files = files_under(home.path(TOFU_DIRECTORY).join("plugins"));
    let is_helper = |file: &&PathBuf| file.file_name().unwrap().to_str().unwrap().starts_with("terraform-credentials-");
    assert_eq!(files.iter().filter(is_helper).count(), 1, "{files:?}");
    finish(&home, running);
}

#[test]
fn uninstall_removes_a_helper_that_is_running() {
    let home = new_user();
    home.credbay(["install", "--docker"]).run().ok();
    let running = with_running_helper(&home);
    home.credbay(["uninstall"]).run().ok();
    assert!(!installed_helper(&home).exists() && !home.path(TOFU_DIRECTORY).join("credbay.tfrc").exists());
    assert!(!home.path(r".local\bin\docker-credential-credbay.exe").exists());
    finish(&home, running);
}

#[test]
fn doctor_finds_a_token_in_clear_and_import_moves_it() {
    let home = new_user();
    let token = "a-token-in-clear";
    home.credbay(["doctor"]).run().failed().says("credbay install");
    home.credbay(["install"]).run().ok();
    let credentials = json!({ "credentials": { "a.example": { "token": token } } });
    home.write(home.path(TOFU_DIRECTORY).join("credentials.tfrc.json"), credentials.to_string());
    home.credbay(["doctor"]).run().says("credbay import tfrc").hides(token);

    home.credbay(["import", "tfrc"]).run().ok().stdout_has("a.example");
    home.assert_nowhere(token);
    home.get("a.example").token(token);
    home.credbay(["doctor", "a.example"]).run().ok().hides("import tfrc").hides("warning").hides(r"\\?\");
}
