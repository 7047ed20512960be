//! Text with `{attribute}` in it.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::attributes::Attributes;

/// All but RFC 3986's unreserved characters, and the plus of a telephone number, which RFC 3966 does not let us escape.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~').remove(b'+');

#[derive(Debug)]
pub(crate) struct Template(Vec<Piece>);

#[derive(Debug)]
enum Piece {
    Text(String),
    Attribute(String),
}

impl Template {
    /// `{{` and `}}` stand for the braces themselves.
    pub(crate) fn parse(mut rest: &str) -> Result<Self, &'static str> {
        let mut pieces = Vec::new();
        while !rest.is_empty() {
            let (text, braced) = rest.split_at(rest.find(['{', '}']).unwrap_or(rest.len()));
            let (piece, after) = if !text.is_empty() {
                (Piece::Text(text.to_owned()), braced)
            } else if braced.starts_with("{{") || braced.starts_with("}}") {
                (Piece::Text(braced[..1].to_owned()), &braced[2..])
            } else {
                let closed = braced.strip_prefix('{').and_then(|inside| inside.split_once('}'));
                let named = closed.filter(|(name, _)| !name.trim().is_empty() && !name.contains('{'));
                let (name, after) =
                    named.ok_or("braces must hold an attribute's name; write `{{` or `}}` for a brace")?;
                (Piece::Attribute(name.trim().to_owned()), after)
            };
            pieces.push(piece);
            rest = after;
        }
        Ok(Self(pieces))
    }

    pub(crate) fn attributes(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|piece| if let Piece::Attribute(name) = piece { Some(name.as_str()) } else { None })
    }

    /// The text before the first attribute or brace.
    pub(crate) fn beginning(&self) -> &str {
        if let Some(Piece::Text(text)) = self.0.first() { text } else { "" }
    }

    pub(crate) fn text(&self, attributes: &Attributes) -> Result<String, String> {
        let fill = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Attribute(name) => attributes.require(name).map(str::to_owned),
        };
        self.0.iter().map(fill).collect()
    }

    /// Values are escaped, unless one attribute is the whole URI.
    pub(crate) fn uri(&self, attributes: &Attributes) -> Result<String, String> {
        let fill = |piece: &Piece| match piece {
            Piece::Text(text) => Ok(text.clone()),
            Piece::Attribute(name) => match attributes.require_text(name)? {
                whole if self.0.len() == 1 => Ok(whole.to_owned()),
                value => Ok(utf8_percent_encode(value, ESCAPED).to_string()),
            },
        };
        self.0.iter().map(fill).collect()
    }
}
