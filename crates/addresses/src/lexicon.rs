//! The names in the data, each kept once, and which of them a caller's text matches.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};

use crate::AlternativeNames;
use crate::fold::{MAX_NAME_BYTES, is_code, is_name, keys, parts, spelling, with_halves};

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

/// How a text is looked up.
#[derive(Clone, Copy, Default)]
pub(crate) struct Lookup<'a> {
    pub(crate) alternatives: Option<&'a AlternativeNames>,
    /// Numbers among the alternative names count.
    pub(crate) with_codes: bool,
    /// Names that fold alike are all taken as spelled just so.
    pub(crate) is_plain: bool,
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
    /// Sorted: a key, the hash of the spelling that gave it, and the value. A part beside a dash has no
    /// hash: it may be a translation, or only a part of the name.
    keys: Vec<(Box<str>, Option<u64>, ValueId)>,
}

impl Lexicon {
    pub(crate) fn new(values: Interner) -> Self {
        let (values, mut entries) = (values.into_texts(), Vec::new());
        let names = (0..).zip(&values).flat_map(|(id, value)| value.split(SEPARATOR).map(move |name| (id, name)));
        for (id, name) in names {
            let whole = with_halves(name).map(spelling).map(|spelling| (Some(hash(&spelling)), spelling));
            // Brackets tell namesakes apart: Frankfurt may be one that the data lacks, and not Frankfurt (Oder).
            let parts = parts(name).filter(|_| !name.contains('(')).map(spelling);
            for (hash, spelling) in whole.chain(parts.map(|part| (None, part))) {
                entries.extend(keys(&spelling).into_iter().map(|key| (key.into(), hash, id)));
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

    /// Whether two values have different codes of one kind, and so are two places whatever their names.
    pub(crate) fn differ_in_code(&self, a: ValueId, b: ValueId) -> bool {
        let codes = |value| self.names(value).filter(|name| is_code(name));
        let pairs = || codes(a).flat_map(|own| codes(b).map(move |other| (own, other)));
        pairs().any(|(own, other)| own.len() == other.len()) && pairs().all(|(own, other)| own != other)
    }

    pub(crate) fn term(&self, text: &str, lookup: Lookup) -> Term {
        if text.len() > MAX_NAME_BYTES {
            return Term::default();
        }
        let mut matches = self.matches(text, lookup);
        let coded = text.split(';').filter(|part| part.len() < text.len() && is_name(part));
        for (is_coded, parts) in [(false, parts(text).collect::<Vec<_>>()), (true, coded.collect())] {
            let parts: Vec<_> = parts.iter().take(4).map(|part| Term::new(self.matches(part, lookup))).collect();
            for value in parts.iter().flat_map(Term::values) {
                // Frankfurt/Oder is not Frankfurt/Main. But of `name;code` (RFC 5774 §A.4.2) the data may have just one.
                let has_both = || self.names(value).any(is_code) && !self.names(value).all(is_code);
                if parts.iter().all(|part| part.exactness(value).is_some()) || (is_coded && !has_both()) {
                    matches.push((value, parts.iter().all(|part| part.exactness(value) == Some(true))));
                }
            }
        }
        Some(Term::new(matches)).filter(|term| term.0.len() <= MAX_MATCHES).unwrap_or_default()
    }

    fn matches(&self, text: &str, lookup: Lookup) -> Vec<(ValueId, bool)> {
        let Lookup { alternatives, with_codes, is_plain } = lookup;
        let (own, mut spellings, mut matches) = (spelling(text), Vec::new(), Vec::new());
        if let Some(alternatives) = alternatives {
            let names = alternatives.of(&own, with_codes).into_iter();
            spellings.extend(names.map(|(name, exact)| (spelling(name), exact || is_plain)));
            spellings.extend(alternatives.words().variants(&own).into_iter().map(|variant| (variant, false)));
        }
        for (spelling, exact) in spellings.into_iter().chain([(own, true)]) {
            let hash = hash(&spelling);
            for key in keys(&spelling) {
                let from = &self.keys[self.keys.partition_point(|(own, ..)| **own < *key)..];
                let equal = &from[..from.partition_point(|(own, ..)| **own == *key)];
                if equal.len() > MAX_MATCHES {
                    return Vec::new();
                }
                let is_exact = |own: Option<u64>| exact && own.is_some_and(|own| is_plain || own == hash);
                matches.extend(equal.iter().map(|&(_, own, value)| (value, is_exact(own))));
            }
        }
        matches
    }
}

fn hash(spelling: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(spelling.as_bytes());
    hasher.finish()
}
