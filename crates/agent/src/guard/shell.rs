//! Reads a Bash script as the steps that it would take, in order, whatever their conditions.
//!
//! An editor's grammar will not do here: tree-sitter-bash joins some lines into one command without
//! an error, and fails on much that follows a here-document.

mod words;

use std::collections::HashMap;
use std::mem;

use snodo_engine::env::variable;

/// Stands in a word for text that is known only when the command runs.
pub(super) const UNKNOWN: char = '\u{fffd}';
const MAX_DEPTH: usize = 100;
const UNCLOSED: &str = "a quote or bracket in it is not closed";
const MISPLACED: &str = "its shell syntax is not understood";

/// Reserved words after which a command starts, or none does.
const KEYWORDS: [&str; 13] = [
    "!", "{", "}", "if", "then", "elif", "else", "fi", "while", "until", "do", "done", "coproc",
];
const REDIRECTS: [&str; 12] = [
    "<<<", "<<-", "<<", "<>", "<&", "<", "&>>", "&>", ">>", ">|", ">&", ">",
];

/// An argument, with its quotes removed and known variables expanded.
#[derive(Clone, Debug, Default)]
pub(super) struct Word {
    pub text: String,
    /// Whether the shell would match it against file names.
    pub is_pattern: bool,
}

impl Word {
    pub(super) fn literal(text: &str) -> Self {
        Self {
            text: text.into(),
            is_pattern: false,
        }
    }
}

#[derive(Debug)]
pub(super) enum Step {
    /// A variable is set, for one command or for good.
    Assign(String, String),
    /// A program and its arguments, with its standard input where the script spells that out.
    Run(Vec<Word>, Option<String>),
    Write(Word),
    Read(Word),
    /// A subshell starts, whose `cd` lasts until the matching `Leave`.
    Enter,
    Leave,
}

type Read<T = ()> = Result<T, &'static str>;

pub(super) fn steps(script: &str) -> Read<Vec<Step>> {
    let mut reader = Reader::default();
    for name in [
        "HOME",
        "CLAUDE_PROJECT_DIR",
        "SNODO_GIT_HOME",
        "XDG_CONFIG_HOME",
    ] {
        reader
            .variables
            .extend(variable(name).map(|value| (name.into(), value)));
    }
    reader.variables.insert("PWD".into(), ".".into());
    reader.within(script, |reader| reader.list(false))?;
    Ok(reader.steps)
}

#[derive(Default)]
struct Reader {
    source: Vec<char>,
    at: usize,
    depth: usize,
    /// The bytes that expansions have given so far.
    expanded: usize,
    steps: Vec<Step>,
    variables: HashMap<String, String>,
}

/// The state of one list of commands.
#[derive(Default)]
struct List {
    words: Vec<Word>,
    input: Option<String>,
    /// Here-documents whose bodies start on the next line.
    documents: Vec<Document>,
    open_cases: usize,
}

struct Document {
    delimiter: String,
    strips_tabs: bool,
    is_expanded: bool,
    /// The step that reads it, once its command is complete.
    owner: Option<usize>,
}

impl Reader {
    fn peek(&self) -> Option<char> {
        self.source.get(self.at).copied()
    }

    fn next(&mut self) -> Option<char> {
        self.peek().inspect(|_| self.at += 1)
    }

    fn sees(&self, text: &str) -> bool {
        text.chars()
            .eq(self.source[self.at..].iter().copied().take(text.len()))
    }

    fn eat(&mut self, text: &str) -> bool {
        let sees = self.sees(text);
        self.at += if sees { text.len() } else { 0 };
        sees
    }

    fn text(&self, from: usize, to: usize) -> String {
        self.source[from..to].iter().collect()
    }

    fn rest_of_line(&mut self) -> String {
        let start = self.at;
        while self.peek().is_some_and(|next| next != '\n') {
            self.at += 1;
        }
        self.text(start, self.at)
    }

    /// Passes over spaces, continued lines and a comment.
    fn skip_blanks(&mut self) {
        while self.eat(" ") || self.eat("\t") || self.eat("\\\n") {}
        if self.sees("#") {
            self.rest_of_line();
        }
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Read) -> Read {
        if self.depth == MAX_DEPTH {
            return Err("it is nested too deeply");
        }
        self.depth += 1;
        read(self)?;
        self.depth -= 1;
        Ok(())
    }

    /// Reads other text, with the same variables.
    fn within(&mut self, text: &str, read: impl FnOnce(&mut Self) -> Read) -> Read {
        let outer = (
            mem::replace(&mut self.source, text.chars().collect()),
            mem::take(&mut self.at),
        );
        self.nested(read)?;
        (self.source, self.at) = outer;
        Ok(())
    }

    fn subshell(&mut self) -> Read {
        self.steps.push(Step::Enter);
        self.nested(|reader| reader.list(true))?;
        self.steps.push(Step::Leave);
        Ok(())
    }

    /// Reads commands up to a closing parenthesis, or else to the end.
    fn list(&mut self, is_in_parentheses: bool) -> Read {
        let mut list = List::default();
        loop {
            self.skip_blanks();
            let is_word = self.sees("<(") || self.sees(">(");
            if let Some(operator) = REDIRECTS.into_iter().find(|it| !is_word && self.eat(it)) {
                self.redirect(operator, &mut list)?;
            } else if is_word || self.peek().is_some_and(|next| !"\n;&|()".contains(next)) {
                self.command_word(&mut list)?;
            } else if !self.arithmetic()? {
                self.finish(&mut list);
                match self.next() {
                    Some('\n') => self.read_documents(&mut list)?,
                    Some('(') => self.subshell()?,
                    Some(')') if is_in_parentheses => return Ok(()),
                    Some(')') => return Err(MISPLACED),
                    Some(';')
                        if list.open_cases > 0
                            && (self.eat(";&") || self.eat(";") || self.eat("&")) =>
                    {
                        self.case_patterns(&mut list)?;
                    }
                    Some(_) => {}
                    None if is_in_parentheses => return Err(UNCLOSED),
                    None => return Ok(()),
                }
            }
        }
    }

    fn command_word(&mut self, list: &mut List) -> Read {
        let start = self.at;
        let (word, splits) = self.word()?;
        let written = self.text(start, self.at);
        let is_descriptor =
            written.chars().all(|it| it.is_ascii_digit()) && (self.sees("<") || self.sees(">"));
        let before: Vec<&str> = list.words.iter().take(3).map(|word| &*word.text).collect();
        let starts = matches!(before[..], [] | ["time"]);
        match (&before[..], &*written) {
            _ if is_descriptor => {}
            (_, keyword) if starts && KEYWORDS.contains(&keyword) => list.words.clear(),
            (["function"], _) | (["for"] | ["for", _], "do") => list.words.clear(),
            ([], "esac") => list.open_cases = list.open_cases.saturating_sub(1),
            ([], "[[") => self.skip_words("]]", "\n&|<>()")?,
            (["case", _], "in") => {
                list.words.clear();
                list.open_cases += 1;
                self.case_patterns(list)?;
            }
            ([] | ["export" | "local" | "declare" | "readonly", ..], _)
                if is_assignment(&written) =>
            {
                let (name, value) = word.text.split_once('=').unwrap_or_default();
                self.set(name.trim_end_matches('+'), value.into());
            }
            _ if splits => {
                let part = |text: &str| Word {
                    text: text.into(),
                    ..word
                };
                list.words.extend(word.text.split_whitespace().map(part));
            }
            _ => list.words.push(word),
        }
        Ok(())
    }

    /// Passes over words and the characters `between` them, up to and with `end`.
    fn skip_words(&mut self, end: &str, between: &str) -> Read {
        loop {
            self.skip_blanks();
            let start = self.at;
            match self.peek() {
                _ if self.eat(end) => return Ok(()),
                Some(next) if between.contains(next) => self.at += 1,
                _ => drop(self.word()?),
            }
            if self.at == start {
                return Err(MISPLACED);
            }
        }
    }

    fn case_patterns(&mut self, list: &mut List) -> Read {
        self.skip_blanks();
        while self.eat("\n") {
            self.read_documents(list)?;
            self.skip_blanks();
        }
        match self.sees("esac") {
            true => Ok(()),
            false => self.skip_words(")", "(|"),
        }
    }

    fn set(&mut self, name: &str, value: String) {
        self.variables.insert(name.into(), value.clone());
        self.steps.push(Step::Assign(name.into(), value));
    }

    fn finish(&mut self, list: &mut List) {
        let (words, input) = (mem::take(&mut list.words), list.input.take());
        for document in &mut list.documents {
            document.owner.get_or_insert(self.steps.len());
        }
        match &words[..] {
            [] => {}
            // The variable stands for all of its values at once, as a brace pattern.
            [first, name, _, values @ ..] if first.text == "for" => {
                let values: Vec<&str> = values.iter().map(|word| &*word.text).collect();
                match values[..] {
                    [only] => self.set(&name.text, only.into()),
                    _ => self.set(&name.text, format!("{{{}}}", values.join(","))),
                }
            }
            _ => self.steps.push(Step::Run(words, input)),
        }
    }

    fn redirect(&mut self, operator: &str, list: &mut List) -> Read {
        self.skip_blanks();
        let start = self.at;
        let (target, _) = self.word()?;
        match operator {
            _ if self.at == start => return Err(MISPLACED),
            "<<<" => list.input = Some(target.text),
            "<<" | "<<-" => {
                let written = self.text(start, self.at);
                let delimiter = written.replace(['\'', '"', '\\'], "");
                list.documents.push(Document {
                    is_expanded: delimiter == written,
                    delimiter,
                    strips_tabs: operator == "<<-",
                    owner: None,
                });
            }
            "<&" | ">&"
                if target
                    .text
                    .chars()
                    .all(|it| it.is_ascii_digit() || it == '-') => {}
            "<" | "<&" => self.steps.push(Step::Read(target)),
            _ => self.steps.push(Step::Write(target)),
        }
        Ok(())
    }

    fn read_documents(&mut self, list: &mut List) -> Read {
        for document in mem::take(&mut list.documents) {
            let mut body = String::new();
            while self.peek().is_some() {
                let line = self.rest_of_line();
                self.next();
                if line.trim_start_matches(|it| document.strips_tabs && it == '\t')
                    == document.delimiter
                {
                    break;
                }
                body.extend([&line, "\n"]);
            }
            if document.is_expanded {
                self.within(&body, |reader| reader.quoted(&mut Word::default(), None))?;
            }
            if let Some(Step::Run(_, input)) = document.owner.and_then(|at| self.steps.get_mut(at))
            {
                *input = Some(body);
            }
        }
        Ok(())
    }
}

fn is_assignment(written: &str) -> bool {
    let name = written
        .split_once('=')
        .map_or("", |(name, _)| name.trim_end_matches('+'));
    !name.is_empty()
        && name
            .chars()
            .all(|it| it.is_ascii_alphanumeric() || it == '_')
}
