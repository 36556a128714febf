//! The spellings of a path that some file system takes for the same file.

use unicode_normalization::UnicodeNormalization;

/// HFS+ leaves these out when it compares names.
fn is_ignorable(character: char) -> bool {
    matches!(character, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}')
}

/// `text` without its case, and with its accents decomposed.
pub(crate) fn fold_text(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let visible = text.nfd().filter(|character| !is_ignorable(*character));
    // By way of upper case, so that `ſ` and `ß` become `s` and `ss`.
    let upper = visible
        .flat_map(char::to_lowercase)
        .flat_map(char::to_uppercase);
    upper.flat_map(char::to_lowercase).nfd().collect()
}

/// One spelling for all the paths that APFS, HFS+, NTFS or a case-folding ext4 cannot tell apart.
pub fn fold_path(path: &[u8]) -> String {
    let folded = fold_text(&String::from_utf8_lossy(path));
    // Windows also separates with `\`, reads `name::$DATA` as `name`, and drops a final dot or space.
    let names = folded.split(['/', '\\']).map(|name| {
        let name = name.split(':').next().unwrap_or_default();
        name.trim_end_matches(['.', ' '])
    });
    let names: Vec<&str> = names.filter(|name| !name.is_empty()).collect();
    names.join("/")
}

/// Whether NTFS could give `long` the short name `short`, as it gives `.github` `GITHUB~1`. Both
/// are folded.
pub(crate) fn is_short_name_of(short: &str, long: &str) -> bool {
    let (stem, extension) = short.split_once('.').unwrap_or((short, ""));
    let Some((start, number)) = stem.rsplit_once('~') else {
        return false;
    };
    let long = long.trim_start_matches('.');
    let (long_stem, long_extension) = long.rsplit_once('.').unwrap_or((long, ""));
    number.parse::<u8>().is_ok()
        && long_stem
            .replace(['.', ' '], "")
            .chars()
            .take(6)
            .eq(start.chars())
        && long_extension.chars().take(3).eq(extension.chars())
}
