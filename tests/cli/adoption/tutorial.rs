//! The manual's own commands.

use snodo_engine::report::Code;
use snodo_testkit::sandbox::{Repo, project_path};

#[test]
fn every_command_of_the_tutorial_ends_as_the_page_says() {
    let machine = Repo::new();
    let page = machine.read(project_path("docs/tutorial.md"));
    let mut script = "mkdir ../../tutorial; cd ../../tutorial\n".to_owned();
    for block in page.split("```sh").skip(1) {
        let (kind, commands) = block.split("```").next().unwrap().split_once('\n').unwrap();
        script += &match kind {
            " refused" => format!("{} && exit 9 || [ $? = 1 ]\n", commands.trim_end()),
            _ => commands.into(),
        };
    }
    let ran = machine.sh(&format!("set -x\n{script}")).ok();
    let ran = ran
        .says("token_missing")
        .says("self_approval")
        .says("signed by alice-claude");
    ran.says("proved by a receipt").never_says("unaccounted");
}

#[test]
fn troubleshooting_has_every_finding_code() {
    let read = |path| std::fs::read_to_string(project_path(path)).unwrap();
    let (page, source) = (
        read("docs/troubleshooting.md"),
        read("crates/core/src/report.rs"),
    );
    let names = regex::Regex::new(r#"Self::\w+ => "([a-z]+_[a-z_]+)""#).unwrap();
    let names = source
        .split("impl Code")
        .nth(1)
        .map(|it| names.captures_iter(it.split("\n}").next().unwrap()));
    let names = Vec::from_iter(names.unwrap().map(|it| it[1].to_owned()));
    assert!(names.iter().any(|it| it == Code::TokenMissing.as_str()));
    let missing = Vec::from_iter(names.iter().filter(|it| !page.contains(&format!("`{it}`"))));
    assert_eq!(missing, [""; 0]);
}
