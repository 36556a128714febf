//! The project as programs and contributors meet it: the released library, and the layout.

mod layout;
#[rustfmt::skip]
mod released;

use snodo_testkit::protocol::PROTOCOL;
use snodo_testkit::sandbox::Repo;

#[test]
#[allow(deprecated)]
fn a_program_written_against_the_first_release_reads_a_clone_and_runs_the_gate() {
    use snodo_engine::gate::{self, Request, Running, Stage};
    use snodo_engine::local::{self, Local, Machine};

    let repo = Repo::with_protocol(PROTOCOL);
    repo.branch("work");
    repo.by("agent").change("a.txt", "a\n").ok();
    let machine = Machine::open(&repo.path).unwrap();
    let local: Local<'_> = machine.require_governed().unwrap();
    assert_eq!(local.branch_work().unwrap().0.entries[0].path, b"a.txt");

    let [base, head] = ["main", "work"].map(|name| machine.repo.resolve(name).unwrap());
    let request = Request::new(&machine.repo, &machine.host, base, head);
    for report in [
        gate::check(request),
        local::check_series(request, &local.governance),
        machine.verify(Some("main"), "work", Stage::Merge, Running::Never),
    ] {
        let findings = report.unwrap().findings;
        let codes: Vec<_> = findings.iter().map(|it| it.code.as_str()).collect();
        assert_eq!(codes, ["approval_missing"]);
    }
}
