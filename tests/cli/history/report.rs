//! `report`, its page in a real browser, and `simulate --svg`.

use serde_json::json;
use snodo_testkit::github::browse;
use snodo_testkit::protocol::edited;
use snodo_testkit::sandbox::secret;

use super::*;

const HOSTILE: &str =
    "<img src=x onerror=document.title='run'></td><script>document.title='run'</script>";

#[test]
fn the_page_opens_offline_filters_prints_and_keeps_text_as_text() {
    let repo = receipted();
    work(&repo, "a.txt");
    start(&repo, "work", "main");
    repo.write("b.txt", "x\n");
    repo.commit(HOSTILE).ok();
    plant(&repo, "main");
    accept_a_warning(&repo, HOSTILE);
    let clone = auditor(&repo);
    let shown = clone.snodo(&["report", "--html", "report.html"]).ok();
    shown
        .says("3 landings on main")
        .says("With an agent's work: 2 (67%)")
        .says("bob accepted lint: <img");

    let page = clone.path.join("report.html");
    let seen = browse(&format!(
        r##"const outside = [];
        page.on("request", (it) => it.url().startsWith("file:") || outside.push(it.url()));
        page.on("console", (it) => outside.push(it.text()));
        await page.goto("file://{}");
        const rows = () => page.locator("#landings tbody tr:visible").count();
        const counts = [await rows()];
        await page.selectOption("#kind", "agent");
        counts.push(await rows());
        await page.fill("#words", "A.TXT bob");
        counts.push(await rows());
        await page.emulateMedia({{media: "print"}});
        await page.setViewportSize({{width: 700, height: 900}});
        return {{
            counts, outside, title: await page.title(),
            bars: await page.locator("figure svg rect").count() > 2,
            reason: await page.locator("#accepted td").last().textContent(),
            bypass: await page.locator("#failures td bdi").first().textContent(),
            printed: [await page.isVisible("#filters"), await page.evaluate("document.documentElement.scrollWidth <= 700")],
        }};"##,
        page.display()
    ));
    let expected = json!({
        "counts": [3, 2, 1], "outside": [], "title": "What landed on main", "bars": true,
        "reason": HOSTILE, "bypass": HOSTILE, "printed": [false, true],
    });
    assert_eq!(seen, expected);
}

#[test]
fn the_report_counts_repairs_and_overrulings_and_points_out_a_validator_that_never_objects() {
    let protocol = edited(PROTOCOL, "[edit]", "[edit, dispatch]");
    let protocol = edited(&protocol, "[tests, lint]", "[tests, lint, spec]");
    let spec = "  - {validator_id: spec, validator_type: spec}\ndisagreement_policy";
    let protocol = edited(&protocol, "disagreement_policy", spec);
    let repo = served(with_gate(Repo::with_protocol(&protocol)));
    accept_a_warning(&repo, "It goes next week");
    repo.git(&["rm", "-q", "untidy"]).ok();
    repo.sh("for n in $(seq 20); do echo $n >a.txt; git add -A; snodo-git validate 2>/dev/null; done; git reset -q --hard").ok();
    let run = [
        "run",
        "Change a.txt so that it holds a number",
        "--agent-command",
        "date +%N >untidy",
    ];
    repo.by("agent").snodo(&run).exits(3);

    let summary = repo.snodo(&["report", "--json"]).ok().json();
    let local = &summary["this_clone"];
    assert_eq!(
        (&local["tasks"], &local["halts"]),
        (&json!(1), &json!(1)),
        "{local}"
    );
    assert!(local["repair_rounds"].as_u64() > Some(0), "{local}");
    let [lint, tests] = [0, 2].map(|at| &summary["validators"][at]);
    assert_eq!(
        (&lint["overruled"], &lint["never_objects"]),
        (&json!(1), &json!(false))
    );
    assert_eq!(
        (&tests["id"], &tests["never_objects"]),
        (&json!("tests"), &json!(true))
    );
}

#[test]
fn a_draft_is_replayed_over_a_repository_that_never_had_a_protocol_and_nothing_is_run() {
    let repo = Repo::new();
    let test = "def test_total():\n    assert total([1, 2]) == 3\n";
    repo.change_unchecked("tests/test_cart.py", test);
    repo.change_unchecked("README.md", "Shop\n");
    repo.branch("side");
    repo.change_unchecked("settings.py", &format!("TOKEN = '{}'\n", secret()));
    repo.change_unchecked("settings.py", "TOKEN = None\n");
    repo.sh("git switch -q main; git merge -q --no-ff side -m 'Add settings'")
        .ok();
    repo.write(
        "tests/test_cart.py",
        format!("import pytest\n@pytest.mark.skip\n{test}"),
    );
    repo.write(".github/workflows/ci.yml", "on: push\n");
    repo.commit_unchecked("Make the build green\n\nCo-Authored-By: Claude <noreply@anthropic.com>");

    let replay = repo
        .snodo(&["report", "--protocol", "2+n", "--html", "../replay.html"])
        .ok();
    let replay = replay
        .says("3 landings on main")
        .says("2 would have been refused")
        .never_says(&secret());
    replay
        .says("settings.py:1")
        .says("test_total")
        .says("protected_path")
        .says("With an agent's work: 1");
    assert!(!repo.read("../replay.html").contains(&secret()));

    repo.write(
        "../draft.yml",
        PROTOCOL.replace("sh test.sh", "touch ~/ran"),
    );
    let drafted = repo
        .snodo(&[
            "report",
            "--protocol",
            "../draft.yml",
            "--since",
            "HEAD~2",
            "--json",
        ])
        .ok()
        .json();
    assert_eq!(
        (
            &drafted["totals"]["landings"],
            &drafted["totals"]["bypassed"]
        ),
        (&json!(2), &json!(1))
    );
    repo.sh("test ! -e ~/ran; test ! -e .git/snodo; test -z \"$(git status --porcelain)\"")
        .ok();
    repo.snodo(&["report", "--protocol", "absent.yml"]).exits(2);
}

#[test]
fn simulate_draws_the_papers_figures_and_reproduces_its_fifth() {
    let repo = Repo::with_template("2+n");
    repo.snodo(&["simulate", "--svg", "figures.svg", "--cascade", "0.15"])
        .ok();
    let picture = repo.read("figures.svg");
    for words in [
        "What each policy trades",
        "only described",
        "Validators that always block",
        "<polyline",
    ] {
        assert!(picture.contains(words), "{words}");
    }
    let described = ["1", "5", "20"].map(|stages| {
        let model = repo.snodo(&[
            "simulate",
            "--failure-model",
            "--cascade",
            "0.15",
            "--stages",
            stages,
            "--json",
        ]);
        format!(
            "{:.2}",
            model.ok().json()["unenforced_failure"].as_f64().unwrap()
        )
    });
    assert_eq!(described, ["0.10", "0.45", "0.91"]);
}
