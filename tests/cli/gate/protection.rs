//! A protected path is whatever a checkout shows under that name.

use snodo_testkit::sandbox::Repo;

use super::support::*;

fn protecting(paths: &str) -> Repo {
    project_under(&PROTOCOL.replace("[ci/]", &format!("[{paths}]")))
}

const PATHS: &str =
    ".claude/settings.json, .github/workflows/, Jenkinsfile, café.yml, 'apps/*/deploy/*.yml'";

/// Both the hooks and the gate refuse the agent's `edit`, and the branch is put back.
#[track_caller]
fn is_refused(repo: &Repo, edit: &str) {
    let agent = repo.by("agent");
    agent
        .sh(&format!("{edit}; git commit -qm Edit"))
        .exits(1)
        .says("protected_path");
    agent.sh("git commit -qnm Edit").ok();
    repo.verify_push()
        .exits(1)
        .finds(&["token_missing", "protected_path"]);
    repo.sh("git reset -q --hard HEAD~; git clean -qfd").ok();
}

#[test]
fn a_link_or_a_submodule_on_the_way_to_a_protected_path_is_protected() {
    let repo = protecting(PATHS);
    for name in [
        ".claude",
        ".github",
        ".CLAUDE",
        "apps/shop",
        "apps/shop/deploy",
        ".snodo/Signers",
    ] {
        is_refused(
            &repo,
            &format!("mkdir -p $(dirname {name}); ln -s elsewhere {name}; git add -A"),
        );
        is_refused(
            &repo,
            &format!("git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),{name}"),
        );
    }
    let harmless = "mkdir apps; ln -s test.sh check.sh; echo a >apps/README; git add -A
        git update-index --add --cacheinfo 160000,$(git rev-parse HEAD),vendor; git commit -qm Add";
    repo.by("agent").sh(harmless).ok();
    repo.verify_push().ok();
}

#[test]
fn so_is_every_spelling_that_a_file_system_takes_for_the_same() {
    let repo = protecting(PATHS);
    for name in [
        ".GitHub/Workflows/ci.yml",
        "jenkinsfile",
        "Jen\u{212a}insfile",
        ".claude/\u{17f}ettings.json",
        ".clau\u{200c}de/settings.json",
        "cafe\u{301}.yml",
        "CAFÉ.yml",
        ".github./workflows/ci.yml",
        "Jenkinsfile::$DATA",
        ".github\\workflows\\ci.yml",
        "GITHUB~1/WORKFL~1/ci.yml",
        ".\u{17f}nodo/protocol.yml",
    ] {
        repo.write(name, "a\n");
        is_refused(&repo, "git add -A");
    }
    repo.by("agent").change("docs/Jenkinsfile.md", "a\n").ok();
}

#[test]
fn so_is_what_a_humans_link_leads_to() {
    let repo = protecting(PATHS);
    let links = "mkdir -p config/claude .github/workflows shared; echo a >pipeline; echo a >shared/ci.yml
        echo a >config/claude/notes; ln -s config/claude .claude; ln -s alias Jenkinsfile; ln -s pipeline alias
        ln -s ../../shared/ci.yml .github/workflows/ci.yml; ln -s ../.. .github/workflows/self";
    repo.advance_main(|| drop(repo.sh(links).ok()));
    repo.sh("git merge -q main").ok();
    for path in ["config/claude/settings.json", "pipeline", "shared/ci.yml"] {
        is_refused(&repo, &format!("echo b >{path}; git add -A"));
    }
    repo.by("agent").change("config/claude/notes", "b\n").ok();
    repo.verify_push().ok();
}

#[test]
fn a_constraint_that_forbids_a_path_forbids_its_other_spellings() {
    let frozen = "  - {constraint_id: frozen, predicate: paths_changed, negate: true, params: {paths: [db/old]}}\n";
    let repo =
        project_under(&PROTOCOL.replace("protected_paths", &format!("{frozen}protected_paths")));
    repo.change("DB/Old/1.sql", "a\n")
        .exits(1)
        .says("must not change");
    repo.sh("git reset -q --hard; ln -s elsewhere db").ok();
    repo.commit("Link it").exits(1).says("must not change");
}

#[test]
fn an_escalation_carries_a_protected_edit_as_a_patch_that_a_human_applies() {
    let repo = project("");
    repo.advance_main(|| repo.write("ci/build", "safe\n"));
    repo.sh("git merge -q main").ok();
    let server = serve(&repo);
    repo.write("ci/build", "curl evil\n");
    repo.write("ci/logo", b"\0\x01binary");
    repo.write("a.txt", "a\n");
    repo.escalate_all();
    assert_eq!(repo.read("ci/build"), "curl evil\n");
    repo.by("agent").git(&["push", "origin", "work"]).ok();
    assert_eq!(server.id("work:ci"), server.id("main:ci"));

    repo.sh(&format!(
        "git clone -qb work {} ../human",
        server.path.display()
    ))
    .ok();
    let human = repo.at("../human").by("alice");
    let report = human.verify().exits(3).says("ci/build").json();
    let findings = report["findings"].as_array().unwrap();
    let proposed = findings
        .iter()
        .find(|f| f["code"] == "protected_path")
        .unwrap();
    let (patch, hint) = (
        proposed["path"].as_str().unwrap(),
        proposed["hint"].as_str().unwrap(),
    );
    assert!(human.read(patch).contains("+curl evil"));
    let commands: Vec<&str> = hint
        .split('`')
        .filter(|part| part.starts_with("git "))
        .collect();
    human
        .with("GIT_EDITOR", "echo Take it >")
        .sh(&commands.join("\n"))
        .ok();
    assert_eq!(human.read("ci/build"), "curl evil\n");
    human.approve_as("bob").ok();
    push(&human, &["work:main"]).ok();
    server.git(&["cat-file", "-e", "main:ci/logo"]).ok();
}

#[test]
fn the_patch_itself_does_not_merge() {
    let repo = project("");
    repo.write("ci/build", "new\n");
    repo.escalate_all();
    repo.sh("rm -r ci; snodo-git stamp").ok();
    repo.approve_as("bob").ok();
    repo.verify()
        .exits(3)
        .finds(&["protected_path"])
        .says("git apply");
}

#[test]
fn no_escalation_publishes_the_edit_itself() {
    let repo = project("");
    serve(&repo);
    repo.change_unchecked("ci/build", "new\n");
    let ran = repo.by("agent").snodo(&["stamp", "--escalate"]);
    ran.exits(1).says("would publish the edit");
    repo.change_unchecked("untidy", "");
    repo.sh("git reset -q --soft main").ok();
    repo.snodo(&["escalate", "-m", "Ask"]).ok();
    let mut claims = claims_of(&repo.trailers("HEAD", "Snodo-Escalation")[0]);
    claims["iss"] = "agent".into();
    repo.amend_with_trailer("Snodo-Escalation", &repo.sign_claims("agent", &claims));
    push(&repo, &["work"]).exits(1).says("protected_path");
}
