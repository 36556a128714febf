//! git's settings.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use snodo_support::{Error, Result, env, text};

use crate::Repo;

type Settings = HashMap<String, String>;

/// None for a setting that a conditional include may change.
type Known = HashMap<String, Option<String>>;

/// git's own limit.
const MAX_INCLUDES: usize = 10;

/// Each is read once, on first use.
#[derive(Default)]
pub(super) struct Config {
    from_files: OnceLock<Option<Known>>,
    from_git: OnceLock<Result<Settings>>,
}

impl Repo {
    /// A setting by its lower-case name.
    pub fn config(&self, name: &str) -> Result<Option<&str>> {
        let name = usual_name(name);
        let known = self
            .config
            .from_files
            .get_or_init(|| read_files(&self.is_plain.then(|| usual_files(&self.common_dir))??));
        let value = match known.as_ref().map(|known| known.get(&name)) {
            Some(None) => None,
            Some(Some(Some(value))) => Some(value),
            None | Some(Some(None)) => {
                let all = self.config.from_git.get_or_init(|| self.config_from_git());
                all.as_ref().map_err(Error::clone)?.get(&name)
            }
        };
        Ok(value.map(String::as_str).filter(|value| !value.is_empty()))
    }

    pub fn config_flag(&self, name: &str) -> Result<bool> {
        let value = self.config(name)?.map(str::to_lowercase);
        Ok(value.is_some_and(|value| !matches!(value.as_str(), "false" | "no" | "off" | "0")))
    }

    fn config_from_git(&self) -> Result<Settings> {
        let listing = self.git(["config", "--list", "-z"]).bytes()?;
        let entries = listing.split(|byte| *byte == 0).map(text::lossy);
        let pairs = entries.map(|entry| match entry.split_once('\n') {
            Some((name, value)) => (usual_name(name), value.to_owned()),
            None => (entry, "true".to_owned()),
        });
        Ok(pairs.collect())
    }
}

/// Of a setting with two names, the one that is set last counts.
fn usual_name(name: &str) -> String {
    match name {
        "core.commentstring" => "core.commentchar".to_owned(),
        other => other.to_owned(),
    }
}

/// The files that the git which runs this hook reads, weakest first, where that is certain.
fn usual_files(git_dir: &Path) -> Option<Vec<PathBuf>> {
    let mut names = env::all().map(|(name, _)| name);
    let overridden = names.any(|name| {
        name.as_encoded_bytes().starts_with(b"GIT_CONFIG") && name != "GIT_CONFIG_NOSYSTEM"
    });
    if overridden || !cfg!(target_os = "linux") {
        return None;
    }
    // Where the system's file is depends on how git was built.
    let system = Path::new("/etc/gitconfig");
    let mut files = match (
        env::variable("GIT_EXEC_PATH")?.as_str(),
        env::raw("GIT_CONFIG_NOSYSTEM"),
    ) {
        (_, Some(skipped)) => (skipped == "1").then(Vec::new)?,
        ("/usr/lib/git-core" | "/usr/libexec/git-core", _) => vec![system.into()],
        ("/usr/local/libexec/git-core", _) => {
            let has_none = !system.exists() && !Path::new("/usr/local/etc/gitconfig").exists();
            has_none.then(Vec::new)?
        }
        _ => return None,
    };
    let home = PathBuf::from(env::raw("HOME")?);
    let xdg = env::os_variable("XDG_CONFIG_HOME");
    let xdg = xdg.map_or(home.join(".config"), PathBuf::from);
    files.extend([
        xdg.join("git/config"),
        home.join(".gitconfig"),
        git_dir.join("config"),
    ]);
    Some(files)
}

/// None if a file holds anything on which libgit2 and git may differ.
fn read_files(files: &[PathBuf]) -> Option<Known> {
    let mut known = Known::new();
    for path in files {
        read_file(path, true, 0, &mut known)?;
    }
    Some(known)
}

fn read_file(path: &Path, is_certain: bool, depth: usize, known: &mut Known) -> Option<()> {
    let Some(bytes) = snodo_support::files::read_if_present(path).ok()? else {
        return Some(());
    };
    let content = String::from_utf8(bytes).ok()?;
    if content.contains("\\\n") || content.contains('\r') || depth == MAX_INCLUDES {
        return None;
    }
    let config = git2::Config::open(path).ok()?;
    let mut entries = config.entries(None).ok()?;
    while let Some(entry) = entries.next() {
        let entry = entry.ok()?;
        if entry.include_depth() > 0 {
            continue;
        }
        let name = usual_name(&text::lossy(entry.name_bytes()));
        let value = entry.has_value().then(|| text::lossy(entry.value_bytes()));
        if name == "include.path" || name.starts_with("includeif.") && name.ends_with(".path") {
            let included = match value.as_deref()? {
                value if value.starts_with("~/") => Path::new(&env::raw("HOME")?).join(&value[2..]),
                value if value.is_empty() || value.starts_with(['~', '%', ':']) => return None,
                value => path.parent()?.join(value),
            };
            read_file(
                &included,
                is_certain && name == "include.path",
                depth + 1,
                known,
            )?;
        }
        known.insert(name, is_certain.then(|| value.unwrap_or("true".into())));
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Git;

    #[test]
    fn files_are_read_as_git_reads_them_or_left_to_git() {
        let directory = tempfile::tempdir().unwrap();
        Git::new(directory.path(), ["init", "-q"]).bytes().unwrap();
        let repo = Repo::discover(directory.path()).unwrap();
        let path = repo.git_dir.join("config");
        let start = std::fs::read_to_string(&path).unwrap();
        std::fs::write(repo.git_dir.join("other"), "[snodo]\nbase = included\n").unwrap();
        for (text, is_read) in [
            (
                "[Snodo]\n Base = one\n base = two words ; why\n flag\n empty =\n",
                true,
            ),
            (
                "[snodo \"Sub.x\"]\nchar = \"#\"\nescaped = \" a\\tb\\\"\" c\n",
                true,
            ),
            ("[snodo] base = same-line\n", true),
            ("[snodo]\nbase = one \\\n two\n", false),
            (
                "[snodo]\nbase = a\n[include]\npath = other\npath = absent\n",
                true,
            ),
            ("[include]\npath = other\n[snodo]\nbase = a\n", true),
            ("[includeIf \"onbranch:x\"]\npath = other\n", false),
            (
                "[includeIf \"onbranch:x\"]\npath = other\n[snodo]\nbase = a\n",
                true,
            ),
            ("[include]\npath = ~root/absent\n", false),
        ] {
            std::fs::write(&path, format!("{start}{text}")).unwrap();
            let certain = |(name, value): (String, Option<String>)| Some((name, value?));
            let read = read_files(std::slice::from_ref(&path));
            let read: Option<Settings> = read.and_then(|it| it.into_iter().map(certain).collect());
            assert_eq!(read.is_some(), is_read, "{text}");
            let ours = |mut all: Settings| {
                all.retain(|name, _| name.starts_with("snodo."));
                all
            };
            let expected = ours(repo.config_from_git().unwrap());
            assert!(read.is_none_or(|read| ours(read) == expected), "{text}");
        }
    }
}
