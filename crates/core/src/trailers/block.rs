//! Where git sees a message's block of trailers, by the rule of `git interpret-trailers`.

use bstr::ByteSlice;

const SIGN_OFF: &[u8] = b"Signed-off-by: ";
const CHERRY_PICK: &[u8] = b"(cherry picked from commit ";

/// The message with `trailers` in its block, or in a new one.
///
/// They go above the sign-offs that end the block, because `--signoff` adds another unless the
/// last trailer is its own.
pub(super) fn add(message: &[u8], trailers: &[u8]) -> Vec<u8> {
    let message = [message.trim_ascii_end(), b"\n"].concat();
    let lines: Vec<&[u8]> = message.lines_with_terminator().collect();
    let (read, ignored) = lines.split_at(end_of_text(&lines));
    if !ends_in_block(read) {
        return [&message[..], b"\n", trailers, b"\n"].concat();
    }
    let sign_offs = read.iter().rev().take_while(|l| l.starts_with(SIGN_OFF));
    let (above, below) = read.split_at(read.len() - sign_offs.count());
    [above, &[trailers, b"\n"], below, ignored]
        .concat()
        .concat()
}

/// How many lines git reads. It leaves out the comments, blank lines and list of conflicts that
/// end a message.
fn end_of_text(lines: &[&[u8]]) -> usize {
    let (mut end, mut in_conflicts) = (0, false);
    for (index, line) in lines.iter().enumerate() {
        let is_list = *line == b"Conflicts:\n" || in_conflicts && line.starts_with(b"\t");
        if is_list && index > 0 {
            in_conflicts = true;
        } else if !is_comment(line) && *line != b"\n" {
            (end, in_conflicts) = (index + 1, false);
        }
    }
    let blank = lines[..end].iter().rev().take_while(|line| is_blank(line));
    end - blank.count()
}

/// The last paragraph is a block if it holds only trailers, or if a quarter of its lines are
/// trailers and git wrote one of them. The subject never is.
fn ends_in_block(lines: &[&[u8]]) -> bool {
    let gap = lines.iter().rposition(|line| is_blank(line));
    let Some(gap) = gap.filter(|gap| !lines[..*gap].iter().all(|line| is_blank(line))) else {
        return false;
    };
    let (mut trailers, mut others, mut by_git, mut continues) = (0, 0, false, false);
    for line in &lines[gap + 1..] {
        let is_gits = line.starts_with(SIGN_OFF) || line.starts_with(CHERRY_PICK);
        by_git |= is_gits;
        if line.first().is_some_and(u8::is_ascii_whitespace) {
            others += usize::from(!continues);
        } else {
            continues = is_gits || has_key(line);
            trailers += usize::from(continues);
            others += usize::from(!continues && !is_comment(line));
        }
    }
    trailers > 0 && (others == 0 || by_git && trailers * 3 >= others)
}

fn has_key(line: &[u8]) -> bool {
    let in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'-';
    let key = line
        .split_once_str(":")
        .map(|(key, _)| key.trim_ascii_end());
    key.is_some_and(|key| !key.is_empty() && key.iter().all(in_word))
}

fn is_blank(line: &[u8]) -> bool {
    line.trim_ascii().is_empty()
}

fn is_comment(line: &[u8]) -> bool {
    line.starts_with(b"#")
}
