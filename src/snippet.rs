//! The line of a file that a finding is about, with a caret under the place.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use snodo_engine::secrets;
use snodo_protocol::Place;

/// None where there is no such line, or the file holds a secret: one may span several lines.
pub(crate) fn at(file: &[u8], place: Place) -> Option<String> {
    let text = snodo_protocol::decode_text(file).ok()?;
    if secrets::redact(&text) != text || text.contains("PRIVATE KEY") {
        return None;
    }
    let number = usize::try_from(place.line).ok()?;
    let line = text.lines().nth(number.checked_sub(1)?)?;
    let column = usize::try_from(place.column).ok()?.saturating_sub(1);
    let mut rest = line
        .char_indices()
        .skip(column)
        .skip_while(|(_, c)| *c == ' ');
    let start = rest.next().map_or(line.len(), |(index, _)| index);
    let ends_word = |(_, c): &(usize, char)| c.is_whitespace() || ":,]}".contains(*c);
    let end = rest.find(ends_word).map_or(line.len(), |(index, _)| index);
    let caret = AnnotationKind::Primary.span(start..end);
    let source = Snippet::source(line).line_start(number).annotation(caret);
    Some(Renderer::plain().render(&[Group::with_level(Level::ERROR).element(source)]))
}
