//! Keeps `docs/cli.md` equal to the help.

use snodo_engine::env;

fn describe(command: &mut clap::Command, page: &mut String) {
    if !command.is_hide_set() && command.get_name() != "help" {
        let name = command.get_bin_name().unwrap_or("snodo-git").to_owned();
        let help = command
            .clone()
            .mut_args(|a| a.hide_env_values(true))
            .render_help()
            .to_string();
        let is_everywhere = |line: &&str| {
            ["--verbose ", "-h, --help ", "help  "]
                .iter()
                .any(|it| line.trim_start().starts_with(it))
        };
        let help: Vec<&str> = help
            .lines()
            .map(str::trim_end)
            .filter(|line| !is_everywhere(line))
            .collect();
        let help = help.join("\n");
        let help = help.trim_end().trim_end_matches("Options:").trim_end();
        *page += &format!("\n## {name}\n\n```text\n{help}\n```\n");
        command
            .get_subcommands_mut()
            .for_each(|inner| describe(inner, page));
    }
}

#[test]
fn the_reference_in_the_docs_is_current() {
    let mut command = super::help::command();
    command.build();
    let mut page =
        "# Command reference\n\nGenerated from the binary's help by `scripts/generate`. Every command also takes\n`--help`, and `--verbose`, which traces what is done on standard error.\n"
            .to_owned();
    describe(&mut command, &mut page);
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/cli.md");
    if env::raw("SNODO_REGENERATE").is_some() {
        std::fs::write(path, &page).unwrap();
    }
    assert!(
        std::fs::read_to_string(path).unwrap() == page,
        "run scripts/generate"
    );
}
