//! A YAML file as a tree in which each part keeps its own lines, comments included.
//!
//! The values come from the real parser. Indentation only says which lines belong to which value,
//! and a part that is laid out otherwise is written anew when something in it changes.

use serde_json::Value;

/// The keys by which the items of a list are known.
const IDS: [&str; 4] = ["mode_id", "validator_id", "constraint_id", "module_id"];

#[derive(Clone)]
pub(super) struct Part {
    /// Its key; in a list, its id or else its value.
    pub name: String,
    pub value: Value,
    place: Place,
    /// Without the indentation of its place.
    lines: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Root,
    Entry,
    Item,
}

fn is_remark(line: &str) -> bool {
    matches!(line.trim_start().chars().next(), None | Some('#')) || line == "---"
}

fn indent(line: &str) -> usize {
    line.len() - line.trim_start_matches(' ').len()
}

fn name_of_item(item: &Value) -> String {
    let id = IDS.iter().find_map(|key| item.get(key)).unwrap_or(item);
    id.as_str().map_or_else(|| id.to_string(), String::from)
}

/// A plain word as it is, and all else as JSON, which is YAML too and cannot leave its line.
fn spelt(value: &Value) -> String {
    let is_word = |text: &&str| {
        text.starts_with(|c: char| c.is_ascii_lowercase())
            && text
                .chars()
                .all(|c| c.is_ascii_lowercase() || "-_".contains(c))
            && !["true", "false", "null"].contains(text)
    };
    value
        .as_str()
        .filter(is_word)
        .map_or_else(|| value.to_string(), String::from)
}

impl Part {
    pub(super) fn parse(text: &str) -> Option<Self> {
        Some(Self {
            name: String::new(),
            value: snodo_protocol::plain_value(text.as_bytes()).ok()?,
            place: Place::Root,
            lines: text.lines().map(String::from).collect(),
        })
    }

    fn written(name: &str, value: &Value, place: Place) -> Self {
        let text = match value.as_array() {
            Some(items) => format!("[{}]", Vec::from_iter(items.iter().map(spelt)).join(", ")),
            None => spelt(value),
        };
        let is_word = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let line = match place {
            Place::Item => format!("- {text}"),
            _ if is_word => format!("{name}: {text}"),
            _ => format!("{}: {text}", Value::from(name)),
        };
        Self {
            name: name.into(),
            value: value.clone(),
            place,
            lines: vec![line],
        }
    }

    /// The same part with another value, under the comments that it had.
    pub(super) fn with_value(&self, value: &Value) -> Self {
        let mut part = Self::written(&self.name, value, self.place);
        part.lines.splice(..0, self.remarks().iter().cloned());
        part
    }

    pub(super) fn text(&self) -> String {
        self.lines.iter().flat_map(|line| [line, "\n"]).collect()
    }

    /// Those on lines of their own, and those after a value.
    pub(super) fn comments(&self) -> impl Iterator<Item = &str> {
        self.lines.iter().filter_map(|line| {
            let starts_one = |at: &usize| {
                let before = &line[..*at];
                (before.is_empty() || before.ends_with(' '))
                    && ['"', '\'']
                        .iter()
                        .all(|it| before.matches(*it).count() % 2 == 0)
            };
            Some(&line[line.match_indices('#').map(|(at, _)| at).find(starts_one)?..])
        })
    }

    pub(super) fn add_comments<'c>(&mut self, comments: impl Iterator<Item = &'c str>) {
        let end = self.remarks().len();
        self.lines.splice(end..end, comments.map(String::from));
    }

    fn remarks(&self) -> &[String] {
        &self.lines[..self.lines.iter().take_while(|line| is_remark(line)).count()]
    }

    /// The lines that introduce it, and those of its children. None unless it is a block.
    fn split(&self) -> Option<(Vec<String>, Vec<String>)> {
        let (mut head, mut body) = (
            self.remarks().to_vec(),
            self.lines[self.remarks().len()..].to_vec(),
        );
        match self.place {
            Place::Root => {}
            Place::Item => *body.first_mut()? = format!(" {}", body.first()?.strip_prefix('-')?),
            Place::Entry => {
                let after_key = body.first()?.split_once(':')?.1;
                is_remark(after_key).then_some(())?;
                head.push(body.remove(0));
            }
        }
        let depth = indent(body.iter().find(|line| !is_remark(line))?);
        let outdented = body
            .iter()
            .map(|line| line[indent(line).min(depth)..].to_owned());
        Some((head, outdented.collect()))
    }

    /// In the file's order.
    pub(super) fn children(&self) -> Vec<Self> {
        let mut children: Vec<Self> = match &self.value {
            Value::Object(map) => (map.iter())
                .map(|(key, it)| Self::written(key, it, Place::Entry))
                .collect(),
            Value::Array(items) => (items.iter())
                .map(|it| Self::written(&name_of_item(it), it, Place::Item))
                .collect(),
            _ => return Vec::new(),
        };
        let blocks = self
            .split()
            .map(|(_, body)| blocks(body, self.value.is_array()))
            .unwrap_or_default();
        if blocks.len() != children.len() {
            return children;
        }
        let mut placed = Vec::new();
        for lines in blocks {
            let first = lines.iter().find(|line| !is_remark(line));
            let key = first
                .and_then(|line| line.split_once(':'))
                .map(|(key, _)| key.trim_matches([' ', '"', '\'']));
            let is_it = |child: &Self| match child.place {
                Place::Item => first.is_some_and(|line| line.starts_with('-')),
                _ => key == Some(&child.name),
            };
            if let Some(at) = children.iter().position(is_it) {
                placed.push(Self {
                    lines,
                    ..children.remove(at)
                });
            }
        }
        placed.append(&mut children);
        placed
    }

    /// The same map or list, with these in it.
    pub(super) fn with_children(&self, children: Vec<Self>) -> Self {
        let value = match self.value {
            Value::Array(_) => children.iter().map(|it| it.value.clone()).collect(),
            _ => Value::Object(
                children
                    .iter()
                    .map(|it| (it.name.clone(), it.value.clone()))
                    .collect(),
            ),
        };
        if value == self.value {
            return self.clone();
        }
        let mut lines = match (self.split(), self.place) {
            _ if children.is_empty() => return self.with_value(&value),
            (Some((head, _)), _) => head,
            (None, _) if value.is_array() && children.iter().all(|it| it.value.is_string()) => {
                return self.with_value(&value);
            }
            (None, Place::Entry) => [self.remarks(), &[format!("{}:", self.name)]].concat(),
            (None, _) => self.remarks().to_vec(),
        };
        let mut has_dash = self.place != Place::Item;
        for line in children.iter().flat_map(|child| &child.lines) {
            lines.push(match line.as_str() {
                _ if line.is_empty() || self.place == Place::Root => line.clone(),
                _ if !is_remark(line) && !std::mem::replace(&mut has_dash, true) => {
                    format!("- {line}")
                }
                _ => format!("  {line}"),
            });
        }
        Self {
            value,
            lines,
            ..self.clone()
        }
    }

    /// Every part written anew, for a file whose lines cannot be moved, as with anchors.
    pub(super) fn without_layout(&self) -> Self {
        let bare = Self::written(&self.name, &self.value, self.place);
        let is_nested = |it: &Self| it.value.is_object() || self.value.is_object();
        match bare.children() {
            children if children.iter().any(is_nested) => {
                let mut empty = bare;
                empty.value = if self.value.is_array() {
                    Value::Array(Vec::new())
                } else {
                    Value::Null
                };
                empty.lines.clear();
                empty.with_children(children.iter().map(Self::without_layout).collect())
            }
            _ => bare,
        }
    }
}

/// `body` divided where an entry or an item starts. Comments go with what follows them.
fn blocks(body: Vec<String>, is_list: bool) -> Vec<Vec<String>> {
    let (mut blocks, mut waiting): (Vec<Vec<String>>, _) = (Vec::new(), Vec::new());
    for line in body {
        let is_outer = indent(&line) == 0;
        if is_remark(&line) && (is_outer || blocks.is_empty()) {
            waiting.push(line);
            continue;
        }
        // A list may stand at the depth of its key.
        if blocks.is_empty()
            || is_outer && line.starts_with('-') == is_list && !line.starts_with([']', '}'])
        {
            blocks.push(Vec::new());
        }
        waiting.push(line);
        blocks
            .last_mut()
            .into_iter()
            .for_each(|last| last.append(&mut waiting));
    }
    blocks
        .last_mut()
        .into_iter()
        .for_each(|last| last.append(&mut waiting));
    blocks
}
