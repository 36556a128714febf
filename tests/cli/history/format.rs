//! Stored receipts keep opening.

use snodo_testkit::sandbox::project_path;

use super::*;

#[test]
fn receipts_of_version_1_still_prove_their_history() {
    let repo = Repo::new();
    let history = std::fs::read(project_path("fixtures/receipts-v1/history.fast-import")).unwrap();
    repo.feed("git", &["fast-import", "--quiet"], history).ok();
    let summary = repo.snodo(&["report", "--json"]).ok().json();
    assert_eq!(
        (&summary["totals"]["by_receipt"], &summary["faults"]),
        (&3.into(), &Value::Array(Vec::new()))
    );
    assert_eq!(summary["landings"][1]["accepted"][0]["by"], "bob");
    assert_eq!(summary["landings"][2]["producers"][0]["operator"], "alice");
    repo.snodo(&["receipt", "--slsa"]).ok();
}
