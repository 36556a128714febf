//! Lists of words, kept as one string.

/// Whether `word` is in a list separated by spaces.
pub(crate) fn listed(list: &str, word: &str) -> bool {
    let mut entries = list.as_bytes().split(|byte| *byte == b' ');
    entries.any(|entry| entry == word.as_bytes())
}
