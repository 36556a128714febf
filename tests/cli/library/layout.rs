//! The rules of CONTRIBUTING.md that the compiler does not hold.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;
use snodo_testkit::sandbox::project_path;

/// Each product crate's `src`.
fn crates() -> Vec<PathBuf> {
    let inner = fs::read_dir(project_path("crates")).unwrap();
    let inner = inner.map(|entry| entry.unwrap().path().join("src"));
    let outer = ["src", "hooks/src", "bot/src", "action/src"].map(project_path);
    let all = inner.chain(outer);
    all.filter(|src| !src.ends_with("testkit/src")).collect()
}

/// The files under `directory`, without their tests.
fn sources(directory: &Path) -> Vec<(PathBuf, String)> {
    let mut all = Vec::new();
    for entry in fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        if path.file_stem().unwrap() == "tests" {
        } else if path.is_dir() {
            all.extend(sources(&path));
        } else if path.extension().is_some_and(|it| it == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            all.push((path, code.to_owned()));
        }
    }
    all
}

#[test]
fn no_crate_has_over_a_quarter_of_the_products_lines() {
    let lines = |src: &PathBuf| {
        sources(src)
            .iter()
            .map(|(_, code)| code.lines().count())
            .sum()
    };
    let sizes: Vec<usize> = crates().iter().map(lines).collect();
    let total: usize = sizes.iter().sum();
    for (src, size) in crates().iter().zip(sizes) {
        assert!(size * 4 <= total, "{src:?} has {size} of {total} lines");
    }
}

#[test]
fn git_is_started_in_one_file() {
    let all = crates().into_iter().flat_map(|src| sources(&src));
    let starting = all.filter(|(_, code)| code.contains("Command::new(\"git\")"));
    let paths: Vec<PathBuf> = starting.map(|(path, _)| path).collect();
    assert_eq!(paths, [project_path("crates/git/src/command.rs")]);
}

/// The first name of each path in `code` that starts at `crate` or `super`, with the module that
/// it is looked up in.
fn imports(module: &[String], code: &str) -> Vec<Vec<String>> {
    let path = Regex::new(r"\b(crate|super)((?:::\w+)*)(?:::\{([^;]*)\};)?").unwrap();
    let code: Vec<&str> = code
        .lines()
        .filter(|it| !it.trim().starts_with("//"))
        .collect();
    let mut all = Vec::new();
    for found in path.captures_iter(&code.join("\n")) {
        let mut start = match &found[1] {
            "crate" => Vec::new(),
            _ => module[..module.len().saturating_sub(1)].to_vec(),
        };
        for name in found[2].split("::").skip(1) {
            match name {
                "super" => drop(start.pop()),
                name => start.push(name.to_owned()),
            }
        }
        let listed = found.get(3).map_or("", |it| it.as_str()).split(',');
        all.extend(listed.map(|name| [&start[..], &[name.trim().to_owned()]].concat()));
    }
    all
}

/// A module and its own parts may use each other. Modules side by side may not.
#[test]
fn no_modules_import_each_other_in_a_circle() {
    let mut circles = Vec::new();
    for src in crates() {
        let module_of = |path: &Path| -> Vec<String> {
            let names = path.strip_prefix(&src).unwrap().with_extension("");
            let names = names.iter().map(|name| name.to_str().unwrap().to_owned());
            names
                .filter(|name| !matches!(&name[..], "mod" | "lib" | "main"))
                .collect()
        };
        let files = sources(&src);
        let modules: BTreeSet<_> = files.iter().map(|(path, _)| module_of(path)).collect();
        let mut uses: BTreeMap<Vec<String>, BTreeSet<Vec<String>>> = BTreeMap::new();
        for (path, code) in &files {
            let from = module_of(path);
            for to in imports(&from, code) {
                let Some(depth) = from.iter().zip(&to).position(|(a, b)| a != b) else {
                    continue;
                };
                if modules.contains(&to[..=depth]) {
                    let used = uses.entry(from[..=depth].to_vec()).or_default();
                    used.insert(to[..=depth].to_vec());
                }
            }
        }
        // What is left when modules that use nothing, or that nothing uses, are taken away.
        for _ in 0..modules.len() {
            let before = uses.clone();
            uses.retain(|module, used| {
                used.iter().any(|it| before.contains_key(it))
                    && before.values().any(|used| used.contains(module))
            });
        }
        circles.extend(uses.keys().map(|it| src.join(it.join("/"))));
    }
    assert!(circles.is_empty(), "{circles:#?}");
}
