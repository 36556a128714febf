use super::{MINIMAL, protocol};
use crate::BranchUpdate;

#[test]
fn listed_branches_are_governed_and_so_are_the_default_branchs_rules() {
    for (listed, branch, keeps_rules, expected) in [
        ("", "main", true, true),
        ("", "other", false, false),
        ("gate: {branches: ['release/*']}", "main", true, false),
        ("gate: {branches: ['release/*']}", "main", false, true),
        ("gate: {branches: ['release/*']}", "release/1", true, true),
        ("gate: {branches: ['release/*']}", "other", false, false),
    ] {
        let gate = protocol(&format!("{MINIMAL}{listed}")).gate;
        let update = BranchUpdate {
            branch,
            is_default: branch == "main",
            keeps_rules,
        };
        assert_eq!(gate.governs(update), expected, "{listed} {update:?}");
    }
}
