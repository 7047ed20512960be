//! The lexical rules of RFC 3261 §25.1. A folded line keeps its CRLF, so both count as white space.

pub(crate) fn is_token(text: &[u8]) -> bool {
    !text.is_empty() && text.iter().all(|&byte| is_token_byte(byte))
}

pub(crate) fn is_token_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'!' | b'%' | b'*' | b'_' | b'+' | b'`' | b'\'' | b'~')
}

/// `1*DIGIT`, which unlike Rust's own number syntax has no sign.
pub(crate) fn number<T: TryFrom<u64>>(text: &[u8]) -> Option<T> {
    let digit = |sum: u64, byte: &u8| sum.checked_mul(10)?.checked_add(char::from(*byte).to_digit(10)?.into());
    text.first()?;
    text.iter().try_fold(0, digit)?.try_into().ok()
}

pub(crate) fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    memchr::memchr(separator, text).map(|at| (&text[..at], &text[at + 1..]))
}

/// The length of the quoted string that `text` starts with, if it is closed.
pub(crate) fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut bytes = text.strip_prefix(b"\"")?.iter().enumerate();
    loop {
        match bytes.next()? {
            (at, b'"') => return Some(at + 2),
            (_, b'\\') => drop(bytes.next()),
            _ => {}
        }
    }
}

/// Searches one value from left to right, outside its quotes and angle brackets. One that is never closed is an
/// ordinary character; the search for its end would fail again further on, and remembering that keeps the work linear.
#[derive(Default)]
pub(crate) struct Scanner {
    open_quote: bool,
    open_bracket: bool,
}

impl Scanner {
    pub(crate) fn find(&mut self, text: &[u8], wanted: u8) -> Option<usize> {
        let mut at = 0;
        loop {
            at += memchr::memchr3(wanted, b'"', b'<', &text[at..])?;
            let rest = &text[at..];
            let enclosed = match rest[0] {
                byte if byte == wanted => return Some(at),
                b'"' if !self.open_quote => {
                    let length = quoted_length(rest);
                    self.open_quote = length.is_none();
                    length
                }
                b'<' if !self.open_bracket => {
                    let length = memchr::memchr(b'>', rest).map(|end| end + 1);
                    self.open_bracket = length.is_none();
                    length
                }
                _ => None,
            };
            at += enclosed.unwrap_or(1);
        }
    }
}

/// The trimmed, non-empty items of a list.
pub(crate) fn items(mut text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut scanner = Scanner::default();
    std::iter::from_fn(move || {
        while !text.is_empty() {
            let end = scanner.find(text, separator).unwrap_or(text.len());
            let item = text[..end].trim_ascii();
            text = text.get(end + 1..).unwrap_or_default();
            if !item.is_empty() {
                return Some(item);
            }
        }
        None
    })
}

pub(crate) fn unquote(text: &[u8]) -> &[u8] {
    text.strip_prefix(b"\"").and_then(|inner| inner.strip_suffix(b"\"")).unwrap_or(text)
}
