//! Spaces that TOML does not know, as text has them that was copied from a web page or a word processor.

/// The text with plain spaces in their place. Strings and comments stay as they are, and so do the lines' numbers.
pub(super) fn plain(mut text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    while let Some(first) = text.chars().next() {
        let length = match first {
            '#' => text.find('\n').unwrap_or(text.len()),
            '"' | '\'' => string_length(text.as_bytes()),
            _ => first.len_utf8(),
        };
        let (token, rest) = text.split_at(length);
        let is_space = (first.is_whitespace() && !first.is_ascii()) || matches!(first, '\u{200b}' | '\u{feff}');
        plain.push_str(if is_space { " " } else { token });
        text = rest;
    }
    plain
}

/// Of the string that `text` starts with, quotation marks included.
fn string_length(text: &[u8]) -> usize {
    let mark = text[0];
    let marks = |at: usize| text[at..].iter().take_while(|byte| **byte == mark).count();
    let width = if marks(0) >= 3 { 3 } else { 1 };
    let mut at = width;
    while at < text.len() {
        match marks(at) {
            // A long string may end in marks of its own.
            count if count >= width => return at + if width == 1 { 1 } else { count },
            _ if mark == b'"' && text[at] == b'\\' => at += 2,
            _ => at += 1,
        }
    }
    text.len()
}
