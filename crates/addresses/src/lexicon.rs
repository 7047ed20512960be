//! The names in the data, each kept once, and which of them a caller's text matches.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

use crate::AlternativeNames;
use crate::fold::{MAX_NAME_BYTES, is_name, keys, spelling, with_halves};

/// A text that matches more values than this tells none of them apart, and matches nothing.
const MAX_MATCHES: usize = 256;
/// Between the names of one value. No name has it, since it is a control character.
const SEPARATOR: &str = "\x1f";

/// A value of the data: a name with its alternatives.
pub(crate) type ValueId = u32;

/// The values that a text matches, sorted, each with whether it is spelled just so.
#[derive(Clone, Debug, Default)]
pub(crate) struct Term(Vec<(ValueId, bool)>);

impl Term {
    pub(crate) fn new(mut matches: Vec<(ValueId, bool)>) -> Self {
        matches.sort_unstable_by_key(|&(value, exact)| (value, !exact));
        matches.dedup_by_key(|(value, _)| *value);
        Self(matches)
    }

    /// If the value matches, whether it does so exactly.
    pub(crate) fn exactness(&self, value: ValueId) -> Option<bool> {
        self.0.binary_search_by_key(&value, |&(own, _)| own).ok().map(|at| self.0[at].1)
    }

    pub(crate) fn matches(&self) -> impl Iterator<Item = (ValueId, bool)> {
        self.0.iter().copied()
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = ValueId> {
        self.0.iter().map(|&(value, _)| value)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Gives each distinct text a number, counted from 0.
#[derive(Debug, Default)]
pub(crate) struct Interner(HashMap<Box<str>, u32>);

impl Interner {
    pub(crate) fn text(&mut self, text: &str) -> u32 {
        let next = self.0.len() as u32;
        self.0.get(text).copied().unwrap_or_else(|| *self.0.entry(text.into()).or_insert(next))
    }

    pub(crate) fn value(&mut self, names: &[impl AsRef<str>]) -> ValueId {
        match names {
            [only] => self.text(only.as_ref()),
            _ => self.text(&names.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(SEPARATOR)),
        }
    }

    /// The texts, by their numbers.
    pub(crate) fn into_texts(self) -> Vec<Box<str>> {
        let mut texts: Vec<_> = self.0.into_iter().collect();
        texts.sort_unstable_by_key(|(_, number)| *number);
        texts.into_iter().map(|(text, _)| text).collect()
    }
}

#[derive(Debug, Default)]
pub(crate) struct Lexicon {
    values: Vec<Box<str>>,
    /// Sorted: a key, the hash of the spelling that gave it, and the value.
    keys: Vec<(Box<str>, u64, ValueId)>,
}

impl Lexicon {
    pub(crate) fn new(values: Interner) -> Self {
        let (values, mut entries) = (values.into_texts(), Vec::new());
        for (id, value) in (0..).zip(&values) {
            for spelling in value.split(SEPARATOR).flat_map(with_halves).map(spelling) {
                entries.extend(keys(&spelling).into_iter().map(|key| (key.into(), hash(&spelling), id)));
            }
        }
        entries.sort_unstable();
        entries.dedup();
        entries.shrink_to_fit();
        Self { values, keys: entries }
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn names(&self, value: ValueId) -> impl Iterator<Item = &str> {
        self.values[value as usize].split(SEPARATOR).filter(|name| !name.is_empty())
    }

    pub(crate) fn term(&self, text: &str, alternatives: Option<&AlternativeNames>) -> Term {
        if text.len() > MAX_NAME_BYTES {
            return Term::default();
        }
        let mut matches = self.matches(text, alternatives);
        for separator in ['/', ';'].into_iter().filter(|&separator| text.contains(separator)) {
            let parts = text.split(separator).filter(|part| is_name(part));
            let parts: Vec<_> = parts.take(4).map(|part| Term::new(self.matches(part, alternatives))).collect();
            for value in parts.iter().flat_map(Term::values) {
                // Frankfurt/Oder is not Frankfurt/Main. But of `name;code` (RFC 5774 §A.4.2) the data may have just one.
                let has_both = || self.names(value).any(is_code) && !self.names(value).all(is_code);
                if parts.iter().all(|part| part.exactness(value).is_some()) || (separator == ';' && !has_both()) {
                    matches.push((value, parts.iter().all(|part| part.exactness(value) == Some(true))));
                }
            }
        }
        Some(Term::new(matches)).filter(|term| term.0.len() <= MAX_MATCHES).unwrap_or_default()
    }

    fn matches(&self, text: &str, alternatives: Option<&AlternativeNames>) -> Vec<(ValueId, bool)> {
        let own = spelling(text);
        let others = alternatives.map(|alternatives| alternatives.of(&own)).unwrap_or_default();
        let mut matches = Vec::new();
        for (spelling, exact) in others.into_iter().map(|(name, exact)| (spelling(name), exact)).chain([(own, true)]) {
            let hash = hash(&spelling);
            for key in keys(&spelling) {
                let from = &self.keys[self.keys.partition_point(|(own, ..)| **own < *key)..];
                let equal = &from[..from.partition_point(|(own, ..)| **own == *key)];
                if equal.len() > MAX_MATCHES {
                    return Vec::new();
                }
                matches.extend(equal.iter().map(|&(_, own, value)| (value, exact && own == hash)));
            }
        }
        matches
    }
}

fn is_code(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_digit())
}

fn hash(spelling: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(spelling.as_bytes());
    hasher.finish()
}
