//! How a text is saved: its line ends and its byte-order mark. A merge by lines sees neither.

use ambit_base::source::unix_lines;

use super::sources::Content;

const MARK: &str = "\u{feff}";

/// What all lines of `text` end in, if it has some and they agree.
pub fn line_end(text: &str) -> Option<&'static str> {
    match (text.matches('\n').count(), text.matches("\r\n").count()) {
        (0, _) => None,
        (_, 0) => Some("\n"),
        (all, returns) => (all == returns).then_some("\r\n"),
    }
}

/// `text` with the line ends of `model`, if that has one kind.
pub fn with_line_ends_of(text: &str, model: &str) -> String {
    line_end(model).map_or_else(|| text.to_owned(), |end| unix_lines(text).replace('\n', end))
}

/// The project's file, with what the template has changed in how it is saved, from `before` to `now`.
/// All else stays, as an editor or a checkout may have chosen it.
pub fn follow(own: Content, before: Option<&str>, now: Option<&str>) -> Content {
    let (Some(text), Some(before), Some(now)) = (own.text(), before, now) else { return own };
    let has_new_ends = before.contains('\n') && line_end(before) != line_end(now);
    let mut text = if has_new_ends { with_line_ends_of(text, now) } else { text.to_owned() };
    if before.starts_with(MARK) != now.starts_with(MARK) {
        let mark = if now.starts_with(MARK) { MARK } else { "" };
        text = [mark, text.strip_prefix(MARK).unwrap_or(&text)].concat();
    }
    Content::File(text.into_bytes().into())
}
