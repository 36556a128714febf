//! Files in Git LFS.

use snodo_testkit::sandbox::{Repo, secret};

use super::support::{adopt, commit_staged, flow, initialised, stage};

fn project() -> Repo {
    let repo = initialised(&[]);
    let installed = repo.git(&["lfs", "install", "--local"]);
    assert!(
        installed.status == 0,
        "run scripts/test to install git-lfs: {installed}"
    );
    repo.git(&["lfs", "track", "*.bin"]).ok();
    repo.write("data.bin", "payload\n");
    repo.write("test.sh", "grep -q payload data.bin\n");
    repo
}

#[test]
fn tests_see_the_content_and_a_push_uploads_it() {
    let repo = project();
    adopt(&repo);
    flow(&repo, "work", "data.bin");
    let pointer = repo.git(&["show", "HEAD:data.bin"]).ok().stdout;
    let id = &pointer.split_once("sha256:").unwrap().1[..64];
    let uploaded = format!("remote.git/lfs/objects/{}/{}/{id}", &id[..2], &id[2..4]);
    assert_eq!(repo.read(repo.outside(&uploaded)), "payload work 3\n");
}

#[test]
fn a_secret_is_found_behind_its_pointer_wherever_lfs_stores_files() {
    let repo = project();
    repo.git(&[
        "config",
        "lfs.storage",
        repo.outside("store").to_str().unwrap(),
    ])
    .ok();
    adopt(&repo);
    repo.write("untracked", "mine\n");
    stage(&repo, "data.bin", "payload 2\n");
    commit_staged(&repo).ok().never_says("not scanned");
    stage(&repo, "keys.bin", format!("\n{}\n", secret()));
    commit_staged(&repo)
        .exits(1)
        .says("keys.bin:2")
        .never_says(&secret());
}

#[test]
fn content_that_is_too_large_or_absent_is_named_as_not_scanned() {
    let repo = project();
    adopt(&repo);
    repo.branch("work");
    repo.write("film.bin", vec![0; (16 << 20) + 1]);
    repo.commit("Add a film")
        .ok()
        .says("not scanned for secrets")
        .says("film.bin");
    repo.change("small.bin", "small\n").ok();
    repo.verify().ok().never_says("MiB: small.bin");
    std::fs::remove_dir_all(repo.path.join(".git/lfs/objects")).unwrap();
    repo.verify().ok().says("16 MiB: small.bin");
}

#[test]
fn a_protocol_cannot_move_into_lfs_and_the_hint_takes_it_out() {
    let repo = project();
    adopt(&repo);
    repo.git(&["lfs", "track", "*.yml"]).ok();
    repo.git(&["add", "--renormalize", "."]).ok();
    commit_staged(&repo)
        .exits(1)
        .says("Git LFS pointer")
        .says(".snodo/** !filter");
    repo.append(".gitattributes", ".snodo/** !filter\n");
    repo.git(&["add", "--renormalize", ".snodo"]).ok();
    repo.commit("Track YAML").ok();
}
