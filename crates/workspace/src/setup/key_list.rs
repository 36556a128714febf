//! Edits the `keys` of a signer file, and leaves its comments and layout as they are.

use regex::Regex;
use snodo_protocol::SignerFile;

/// `text` with the key line `add` and without the lines `remove`. None if the file is laid out
/// in a way that cannot be edited safely.
pub(crate) fn edit(text: &str, add: Option<&str>, remove: &[String]) -> Option<String> {
    let keys = |text: &str| {
        let file = SignerFile::load(text.as_bytes()).ok()?;
        let mut keys: Vec<String> = file.keys.into_iter().map(|key| key.text).collect();
        keys.sort();
        Some(keys)
    };
    let mut expected = keys(text)?;
    expected.retain(|line| !remove.contains(line));
    expected.extend(add.map(String::from));
    expected.sort();

    let mut edited = match add {
        Some(line) => with(text, line)?,
        None => text.to_owned(),
    };
    for line in remove {
        let item = format!(r#"["']?{}["']?"#, regex::escape(line));
        let in_block = format!(r"(?m)^[ \t]*-[ \t]+{item}[ \t]*(#.*)?\r?(\n|\z)");
        let in_brackets = format!(r"{item}\s*,[ \t]*|,?[ \t]*{item}");
        for pattern in [in_block, in_brackets] {
            edited = Regex::new(&pattern).ok()?.replace_all(&edited, "").into();
        }
    }
    if expected.is_empty() {
        let bare = Regex::new(r"(?m)^(\u{feff}?keys:)[ \t]*?([ \t]#.*|\r?$)").ok()?;
        edited = bare.replace(&edited, "$1 []$2").into();
    }
    (keys(&edited)? == expected).then_some(edited)
}

fn with(text: &str, line: &str) -> Option<String> {
    let end = if text.contains("\r\n") { "\r\n" } else { "\n" };
    let mut text = text.to_owned();
    if !text.ends_with('\n') {
        text += end;
    }
    let find = |rest: &str| {
        let pattern = Regex::new(&format!(r"(?m)^\u{{feff}}?keys:{rest}")).ok()?;
        let found = pattern.captures(&text)?;
        Some((found.get(0)?.end(), found.get(1).map(|group| group.range())))
    };
    let (place, new) = if let Some((_, Some(empty))) = find(r"([ \t]*\[[ \t]*\])[ \t]*\r?$") {
        (empty, format!("{end}  - {line}"))
    } else if let Some((after, _)) = find(r"\s*\[") {
        (after..after, format!("\"{line}\", "))
    } else if let Some((after, Some(dash))) =
        find(r"(?:(?:[ \t]*(?:#.*)?\r?\n)*([ \t]*-[ \t]+).*\n)+")
    {
        (after..after, format!("{}{line}{end}", &text[dash]))
    } else if let Some((_, Some(only))) = find(r#"([ \t]+["']?ssh-[^\r\n]*)"#) {
        let first = text[only.clone()].trim_start();
        (only, format!("{end}  - {first}{end}  - {line}"))
    } else if let Some((after, _)) = find(r".*\n") {
        (after..after, format!("  - {line}{end}"))
    } else {
        (text.len()..text.len(), format!("keys:{end}  - {line}{end}"))
    };
    text.replace_range(place, &new);
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::edit;

    const START: &str = "# Ours\nkind: human\nmodes: [producer]\n";

    #[test]
    fn a_key_is_replaced_in_every_layout_and_the_rest_stays() {
        let layouts = [
            (
                "keys:\n- ssh-a # old\n# spare\n- ssh-b\ngithub: x\n",
                "keys:\n# spare\n- ssh-b\n- ssh-new\ngithub: x\n",
            ),
            (
                "keys: # mine\r\n    - 'ssh-a'\r\n",
                "keys: # mine\r\n    - ssh-new\r\n",
            ),
            ("keys: [ssh-b, \"ssh-a\"]\n", "keys: [\"ssh-new\", ssh-b]\n"),
            ("keys: ssh-a", "keys:\n  - ssh-new\n"),
            ("keys: []\n", "keys:\n  - ssh-new\n"),
            ("", "keys:\n  - ssh-new\n"),
        ];
        for (before, after) in layouts {
            let edited = edit(
                &format!("{START}{before}"),
                Some("ssh-new"),
                &["ssh-a".into()],
            );
            assert_eq!(edited, Some(format!("{START}{after}")));
        }
    }

    #[test]
    fn removing_the_last_key_leaves_an_empty_list() {
        let edited = edit(
            &format!("{START}keys: # mine\n  - ssh-a\n"),
            None,
            &["ssh-a".into()],
        );
        assert_eq!(edited, Some(format!("{START}keys: [] # mine\n")));
    }

    #[test]
    fn a_key_that_would_survive_the_edit_is_not_called_removed() {
        let folded = format!("{START}keys:\n  - ssh-a\n    b\n");
        assert_eq!(edit(&folded, None, &["ssh-a b".into()]), None);
    }
}
