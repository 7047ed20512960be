//! Header field names, and the values that a proxy has to look into.

mod address;
mod name;
mod via;

pub use address::Address;
pub use name::Name;
pub use via::Via;

use crate::lex;

/// A run of `;name=value` parameters.
#[derive(Clone, Copy, Debug)]
pub struct Params<'a>(pub(crate) &'a [u8]);

impl<'a> Params<'a> {
    /// The value of the first parameter of this name, without its quotes; empty if it has none.
    pub fn get(self, name: &str) -> Option<&'a [u8]> {
        self.iter().find(|(key, _)| key.eq_ignore_ascii_case(name.as_bytes())).map(|(_, value)| lex::unquote(value))
    }

    /// Whether a parameter of this name is there.
    pub fn has(self, name: &str) -> bool {
        self.get(name).is_some()
    }

    /// Each name, and its value as written.
    pub fn iter(self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        lex::items(self.0, b';').map(|item| match lex::split_once(item, b'=') {
            Some((name, value)) => (name.trim_ascii_end(), value.trim_ascii_start()),
            None => (item, &item[item.len()..]),
        })
    }
}

/// Splits a value at the semicolon that starts its parameters.
pub(crate) fn split_params(value: &[u8]) -> (&[u8], Params<'_>) {
    let (first, params) = value.split_at(memchr::memchr(b';', value).unwrap_or(value.len()));
    (first.trim_ascii(), Params(params))
}
