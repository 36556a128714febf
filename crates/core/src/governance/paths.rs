//! Where the governance files are.

use std::sync::LazyLock;

use snodo_protocol::Globs;

pub const PROTOCOL_PATH: &str = ".snodo/protocol.yml";

pub const SIGNERS_DIR: &str = ".snodo/signers";

/// Where the file of the signer `name` may be, the usual place first.
pub fn signer_paths(name: &str) -> [String; 2] {
    ["yml", "yaml"].map(|extension| format!("{SIGNERS_DIR}/{name}.{extension}"))
}

pub const PROTOCOL_PATHS: [&str; 2] = [PROTOCOL_PATH, ".snodo/protocol.yaml"];

/// Under any spelling, because on many disks `.SNODO/protocol.yml` is the same file.
pub fn is_governance_path(path: &[u8]) -> bool {
    static PATHS: LazyLock<Globs> = LazyLock::new(|| {
        let paths = Globs::new(&[PROTOCOL_PATHS[0], PROTOCOL_PATHS[1], SIGNERS_DIR]);
        paths.expect("these paths are plain patterns")
    });
    let names_it = |part: &[u8]| part.eq_ignore_ascii_case(b"snodo");
    (!path.is_ascii() || path.windows(5).any(names_it))
        && (PATHS.matches_any_spelling(path) || PATHS.leads_through(path))
}

/// Where an escalation keeps an agent's edit of protected paths, as a patch.
pub const PROPOSED_DIR: &str = ".snodo/proposed/";

pub fn is_proposed_edit(path: &[u8]) -> bool {
    path.starts_with(PROPOSED_DIR.as_bytes())
}

/// The signer that the file at `path` defines.
pub fn signer_of_path(path: &str) -> Option<&str> {
    let file = path.strip_prefix(SIGNERS_DIR)?.strip_prefix('/')?;
    let name = file.strip_suffix(".yml").or(file.strip_suffix(".yaml"));
    // macOS leaves `._NAME.yml` beside a file, and Emacs `.#NAME.yml`.
    name.filter(|name| !name.starts_with('.'))
}
