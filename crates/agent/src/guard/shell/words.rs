//! One word of a script: its quotes, its variables, and the commands that it runs.

use super::{Read, Reader, Step, UNCLOSED, UNKNOWN, Word};

const MAX_EXPANDED_BYTES: usize = 4 << 20;

impl Reader {
    /// Reads a word, and says whether an unquoted expansion makes the shell split it at spaces.
    pub(super) fn word(&mut self) -> Read<(Word, bool)> {
        let (mut word, mut splits, start) = (Word::default(), false, self.at);
        while let Some(character) = self.peek() {
            let opens_list = self.at > start && "=?*+@!".contains(self.source[self.at - 1]);
            if self.eat("<(") || self.eat(">(") {
                self.subshell()?;
                word.text.push(UNKNOWN);
                continue;
            }
            if " \t\n;&|<>()".contains(character) && !(character == '(' && opens_list) {
                break;
            }
            self.at += 1;
            match character {
                // An array's items, or an extended pattern's choices.
                '(' => {
                    self.skip_to(')')?;
                    word.text.push(UNKNOWN);
                }
                '\\' => word.text.extend(self.next().filter(|next| *next != '\n')),
                '\'' => word.text += &self.until('\'', |_| false)?,
                '"' => self.quoted(&mut word, Some('"'))?,
                '$' if self.eat("'") => word.text += &self.until('\'', |_| true)?,
                '$' if self.peek() == Some('"') => {}
                '$' | '`' => {
                    let before = word.text.len();
                    self.expand(character, &mut word)?;
                    splits |= word.text[before..].contains(char::is_whitespace);
                }
                '~' if self.at == start + 1 && self.peek().is_none_or(|it| "/ \n".contains(it)) => {
                    word.text += self.variables.get("HOME").map_or("~", |home| home);
                }
                _ => {
                    word.is_pattern |= "*?[{".contains(character);
                    word.text.push(character);
                }
            }
        }
        Ok((word, splits))
    }

    /// The text up to `end`. A backslash hides the characters that `escapes` accepts.
    fn until(&mut self, end: char, escapes: fn(char) -> bool) -> Read<String> {
        let mut text = String::new();
        loop {
            match self.next().ok_or(UNCLOSED)? {
                '\\' if self.peek().is_some_and(escapes) => text.extend(self.next()),
                character if character == end => return Ok(text),
                character => text.push(character),
            }
        }
    }

    /// Text in double quotes or, with no `end`, the body of a here-document.
    pub(super) fn quoted(&mut self, word: &mut Word, end: Option<char>) -> Read {
        loop {
            match self.next() {
                character if character == end => return Ok(()),
                None => return Err(UNCLOSED),
                Some('\\') if self.peek().is_some_and(|next| "$`\"\\\n".contains(next)) => {
                    word.text.extend(self.next().filter(|next| *next != '\n'));
                }
                Some(sign @ ('$' | '`')) => self.expand(sign, word)?,
                Some(character) => word.text.push(character),
            }
        }
    }

    /// Passes over text that is no command, as in `${...}`, but reads the commands inside it.
    pub(super) fn skip_to(&mut self, end: char) -> Read {
        self.nested(|reader| {
            loop {
                match reader.next().ok_or(UNCLOSED)? {
                    character if character == end => return Ok(()),
                    '(' if end == ')' => reader.skip_to(')')?,
                    '\\' => drop(reader.next()),
                    '\'' => drop(reader.until('\'', |_| false)?),
                    '"' => reader.quoted(&mut Word::default(), Some('"'))?,
                    sign @ ('$' | '`') => reader.expand(sign, &mut Word::default())?,
                    _ => {}
                }
            }
        })
    }

    /// Adds to `word` what the text after `sign` stands for.
    fn expand(&mut self, sign: char, word: &mut Word) -> Read {
        let start = self.at;
        let value = if sign == '`' {
            let script = self.until('`', |next| "$`\\".contains(next))?;
            self.steps.push(Step::Enter);
            self.within(&script, |reader| reader.list(false))?;
            self.steps.push(Step::Leave);
            self.printed()
        } else if self.arithmetic()? {
            None
        } else if self.eat("(") {
            self.subshell()?;
            self.printed()
        } else if self.eat("{") {
            self.skip_to('}')?;
            self.variables
                .get(&self.text(start + 1, self.at - 1))
                .cloned()
        } else if self.peek().is_some_and(|next| "@*#?-$!".contains(next)) {
            self.at += 1;
            None
        } else {
            while self
                .peek()
                .is_some_and(|next| next.is_ascii_alphanumeric() || next == '_')
            {
                self.at += 1;
            }
            match self.text(start, self.at) {
                name if name.is_empty() => Some("$".into()),
                name => self.variables.get(&name).cloned(),
            }
        };
        let value = value.unwrap_or(UNKNOWN.into());
        self.expanded += value.len();
        if self.expanded > MAX_EXPANDED_BYTES {
            return Err("its variables stand for too much text");
        }
        // Even in quotes, a loop's variable stands for every name that its pattern matches.
        word.is_pattern |= value.contains(['*', '?', '[', '{']);
        word.text += &value;
        Ok(())
    }

    /// Passes over `((...))` if that comes next. `((a) || b)` is two subshells.
    pub(super) fn arithmetic(&mut self) -> Read<bool> {
        if !self.sees("((") {
            return Ok(false);
        }
        let mut open = 1;
        let inner_end = self.source[self.at + 2..].iter().position(|character| {
            open += i32::from(*character == '(') - i32::from(*character == ')');
            open == 0
        });
        if inner_end.is_none_or(|end| self.source.get(self.at + end + 3) != Some(&')')) {
            return Ok(false);
        }
        self.at += 1;
        self.skip_to(')').map(|()| true)
    }

    /// What the substitution that was just read prints, for the few that are known.
    fn printed(&self) -> Option<String> {
        let [.., Step::Enter, Step::Run(words, _), Step::Leave] = &self.steps[..] else {
            return None;
        };
        let words: Vec<&str> = words.iter().map(|word| &*word.text).collect();
        match words[..] {
            ["echo", ref rest @ ..] => Some(rest.join(" ")),
            ["which", program] | ["command", "-v", program] => Some(program.into()),
            ["pwd"] => Some(".".into()),
            [
                "git",
                "rev-parse",
                "--git-dir" | "--git-common-dir" | "--absolute-git-dir",
            ] => Some(format!("{UNKNOWN}/.git")),
            ["git", "rev-parse", "--git-path", path] => Some(format!("{UNKNOWN}/.git/{path}")),
            _ => None,
        }
    }
}
