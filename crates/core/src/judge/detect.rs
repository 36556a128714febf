//! Works out how a project's tests are run.

use snodo_repo::{Oid, Repo};
use snodo_support::{Result, text};

/// The files of a project.
pub struct Project<'a> {
    pub paths: Vec<String>,
    pub read: Box<dyn Fn(&str) -> String + 'a>,
}

impl<'a> Project<'a> {
    pub fn in_tree(repo: &'a Repo, tree: Oid) -> Result<Self> {
        let files = repo.files(tree)?.into_iter();
        let read = move |path: &str| {
            let file = repo.read_file(tree, path.as_bytes()).ok().flatten();
            file.map(|content| text::lossy(&content))
                .unwrap_or_default()
        };
        Ok(Self {
            paths: files.map(|(path, _)| text::lossy(&path)).collect(),
            read: Box::new(read),
        })
    }

    /// Tracked files and those that could be added.
    pub fn in_work_tree(repo: &'a Repo) -> Result<Self> {
        let top = repo.require_work_tree()?;
        let listing = [
            "ls-files",
            "-z",
            "--cached",
            "--others",
            "--exclude-standard",
        ];
        let listing = repo.git(listing).bytes()?;
        let read =
            move |path: &str| text::lossy(&std::fs::read(top.join(path)).unwrap_or_default());
        Ok(Self {
            paths: listing.split(|byte| *byte == 0).map(text::lossy).collect(),
            read: Box::new(read),
        })
    }

    fn has(&self, path: &str) -> bool {
        self.paths.iter().any(|known| known == path)
    }

    fn first_of(&self, choices: &[(&str, &'static str)]) -> Option<&'static str> {
        let found = choices.iter().find(|(marker, _)| self.has(marker));
        found.map(|(_, command)| *command)
    }

    /// Every command that would run tests here, the likeliest first.
    pub fn test_commands(&self) -> Vec<&'static str> {
        let is_workspace = || (self.read)("Cargo.toml").contains("[workspace");
        let cargo = self.has("Cargo.toml").then(|| match is_workspace() {
            true => "cargo test --workspace",
            false => "cargo test",
        });
        let maven = self.has("pom.xml").then(|| match self.has("mvnw") {
            true => "./mvnw -q test",
            false => "mvn -q test",
        });
        let gradle = self.first_of(&[
            ("gradlew", "./gradlew test"),
            ("build.gradle", "gradle test"),
            ("build.gradle.kts", "gradle test"),
        ]);
        let other = self.first_of(&[
            ("mix.exs", "mix test"),
            ("Package.swift", "swift test"),
            (".rspec", "bundle exec rspec"),
            ("deno.json", "deno test --permit-no-files"),
        ]);
        let is_solution = |path: &String| path.ends_with(".sln") && !path.contains('/');
        let dotnet = self.paths.iter().any(is_solution).then_some("dotnet test");
        let is_target = |line: &str| line.starts_with("test:") && !line.starts_with("test:=");
        let make = (self.read)("Makefile").lines().any(is_target);
        let go = self.has("go.mod").then_some("go test ./...");
        let make = make.then_some("make test");
        let commands = [
            cargo,
            go,
            self.node(),
            maven,
            gradle,
            dotnet,
            other,
            make,
            self.python(),
        ];
        commands.into_iter().flatten().collect()
    }

    fn node(&self) -> Option<&'static str> {
        let manifest = (self.read)("package.json");
        let manifest = manifest.trim_start_matches('\u{feff}');
        let manifest: serde_json::Value = serde_json::from_str(manifest).ok()?;
        let script = manifest["scripts"]["test"].as_str()?;
        let managers = [
            ("pnpm-lock.yaml", "pnpm test"),
            ("yarn.lock", "yarn test"),
            ("bun.lock", "bun run test"),
            ("bun.lockb", "bun run test"),
        ];
        (!script.contains("no test specified"))
            .then(|| self.first_of(&managers).unwrap_or("npm test"))
    }

    fn python(&self) -> Option<&'static str> {
        let is_test = |path: &&String| {
            let name = path.rsplit('/').next().unwrap_or_default();
            name.ends_with("_test.py") || name.starts_with("test_") && name.ends_with(".py")
        };
        let tests: Vec<&String> = self.paths.iter().filter(is_test).take(20).collect();
        let settings = [
            "pyproject.toml",
            "setup.cfg",
            "tox.ini",
            "requirements-dev.txt",
        ];
        let configured = self.has("pytest.ini")
            || self.has("conftest.py")
            || settings
                .iter()
                .any(|path| (self.read)(path).contains("pytest"));
        if tests.is_empty() && !configured {
            return None;
        }
        // unittest needs nothing installed, but finds tests only in these layouts.
        let all_under = |prefix: &str| {
            let is_unit = |path: &str| (self.read)(path).contains("unittest");
            let named = |name: &str| name.starts_with("test_") && !name.contains('/');
            !configured
                && tests
                    .iter()
                    .all(|p| p.strip_prefix(prefix).is_some_and(named) && is_unit(p))
        };
        if all_under("") || all_under("tests/") && self.has("tests/__init__.py") {
            return Some("python3 -m unittest");
        }
        if all_under("tests/") {
            return Some("python3 -m unittest discover -s tests");
        }
        let managers = [
            ("uv.lock", "uv run pytest"),
            ("poetry.lock", "poetry run pytest"),
        ];
        Some(self.first_of(&managers).unwrap_or("python3 -m pytest"))
    }
}

/// The command for a change. Removing the old tree's way of testing does not make a project one
/// with no tests: the old command still runs, unless there is a new one.
pub fn for_change(repo: &Repo, old: Option<Oid>, new: Oid) -> Result<Option<&'static str>> {
    let now = Project::in_tree(repo, new)?.test_commands();
    let before = old.map(|tree| Project::in_tree(repo, tree)).transpose()?;
    let before = before.and_then(|project| project.test_commands().first().copied());
    let kept = before.filter(|command| now.is_empty() || now.contains(command));
    Ok(kept.or(now.first().copied()))
}

#[cfg(test)]
mod tests {
    use super::Project;

    fn detect(files: &[(&str, &str)]) -> Option<&'static str> {
        let read = |path: &str| {
            let found = files.iter().find(|(name, _)| *name == path);
            found.map_or(String::new(), |(_, text)| text.to_string())
        };
        let project = Project {
            paths: files.iter().map(|(path, _)| path.to_string()).collect(),
            read: Box::new(read),
        };
        project.test_commands().first().copied()
    }

    #[test]
    fn each_layout_gets_its_own_command() {
        let script = ("package.json", r#"{"scripts": {"test": "jest"}}"#);
        let placeholder = r#"{"scripts": {"test": "echo \"Error: no test specified\" && exit 1"}}"#;
        assert_eq!(
            detect(&[("Cargo.toml", "[workspace]")]),
            Some("cargo test --workspace")
        );
        assert_eq!(detect(&[("go.mod", "")]), Some("go test ./..."));
        assert_eq!(detect(&[script, ("yarn.lock", "")]), Some("yarn test"));
        assert_eq!(detect(&[("package.json", placeholder)]), None);
        assert_eq!(
            detect(&[("tests/test_a.py", "def test_a(): ...")]),
            Some("python3 -m pytest")
        );
        assert_eq!(
            detect(&[("test_a.py", "import unittest")]),
            Some("python3 -m unittest")
        );
        assert_eq!(
            detect(&[("Makefile", "all:\ntest: all\n")]),
            Some("make test")
        );
        assert_eq!(detect(&[("pyproject.toml", ""), ("README.md", "")]), None);
    }
}
