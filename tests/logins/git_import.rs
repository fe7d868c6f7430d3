//! `credbay import git`.

use super::fixtures::{credential, git, git_home, password_for};
use crate::support::{keys_of, snapshot};

#[test]
fn git_gets_from_credbay_what_it_got_from_its_store_helper() {
    let home = git_home("store");
    git(&home, "config --global credential.https://b.example.useHttpPath true").run().ok();
    home.write(".config/git/credentials", "https://me:in-xdg@c.example:8443\n");
    home.write(".git-credentials", "");
    for login in ["work:pl%3Aum%20caf%C3%A9@a.example", "home:pear-password@a.example", ":pat@b.example/org/r.git"] {
        credential(&home, "approve", &format!("url=https://{login}")).silent();
    }
    let urls = ["a.example", "work@a.example", "b.example/org/r.git", "b.example/other", "c.example:8443"];
    let answers = || urls.map(|url| credential(&home, "fill", &format!("url=https://{url}")).ok().stdout);
    let (before, file) = (answers(), home.read(".git-credentials"));

    home.credbay(["import", "git", "--dry-run"]).run().ok().stdout_has("would move a password for a.example");
    assert_eq!((home.read(".git-credentials"), keys_of(&home, "local")), (file, String::new()));
    home.credbay(["import", "git"]).run().ok().stdout_has("took 3 passwords").stdout_has("credbay install --git");
    git(&home, "config --global credential.helper credbay").run().ok();
    assert_eq!(answers(), before);
    home.assert_nowhere("pear-password");
    home.credbay(["import", "git"]).run().ok().stdout_is("There is nothing to import.\n");
}

#[test]
fn what_cannot_be_moved_stays_in_the_file_and_is_not_shown() {
    let home = git_home("credbay");
    credential(&home, "approve", "url=https://me:kept@a.example").silent();
    let staying =
        "https://me:s3cret@a.example\r\nhttp://me:s3cret@b.example\r\ns3cret\r\n\r\nhttps://me:s3cret@c.example";
    let file = home.write("saved", format!("\u{feff}https://me:first@c.example\r\n{staying}"));
    let import = || home.credbay(["import", "git"]).arg(&file);
    let said = import().run().failed().hides("s3cret").stdout_has("--force").stdout_has("https:// only");
    said.stdout_has("saved:4").stdout_has("git uses the different password at");
    assert_eq!(home.read("saved"), staying);
    assert_eq!([password_for(&home, "https://a.example"), password_for(&home, "https://c.example")], ["kept", "first"]);
    import().arg("--force").run().failed();
    assert_eq!(password_for(&home, "https://a.example"), "s3cret");

    let files = snapshot(home.credbay_path("data"));
    home.credbay(["import", "git", "missing"]).run().fails("does not exist");
    assert_eq!(snapshot(home.credbay_path("data")), files);
}

#[test]
fn a_repeated_login_keeps_its_first_rank_and_moves_only_with_the_first() {
    let (home, alice) = (git_home("credbay"), "https://alice:hers@a.example\n");
    let files = || [".git-credentials", ".config/git/credentials"].map(|file| home.read(file));
    home.write(".git-credentials", format!("{alice}https://bob:his@a.example\n"));
    home.write(".config/git/credentials", alice);
    home.credbay(["import", "git"]).run().ok();
    assert_eq!(password_for(&home, "https://a.example"), "hers");
    assert_eq!(password_for(&home, "https://bob@a.example"), "his");
    assert_eq!(files(), ["", ""]);

    let other = "https://alice:other@a.example\n";
    home.write(".git-credentials", other);
    home.write(".config/git/credentials", other);
    home.credbay(["import", "git"]).run().failed().stdout_has("which was not stored");
    assert_eq!(files(), [other, other]);
}

#[test]
fn a_login_that_is_stored_already_gets_the_rank_that_it_has_in_the_file() {
    let home = git_home("credbay");
    credential(&home, "approve", "url=https://alice:hers@a.example").silent();
    home.write(".git-credentials", "https://alice:hers@a.example\nhttps://bob:his@a.example\n");
    home.credbay(["import", "git"]).run().ok().stdout_has("already");
    assert_eq!(password_for(&home, "https://a.example"), "hers");
    assert_eq!(password_for(&home, "https://bob@a.example"), "his");
}
