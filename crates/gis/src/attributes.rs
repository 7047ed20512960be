//! A feature's attributes, as text.

use std::borrow::Cow;
use std::fmt;

use icu_normalizer::ComposingNormalizerBorrowed;
use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

/// The most names or values that a message lists.
pub(crate) const LISTED: usize = 12;

/// A string, number or truth value as trimmed text. Null, a list and a table have none.
#[derive(Clone, Debug)]
pub(crate) struct Scalar(pub(crate) Option<String>);

/// Names and values, in the file's order.
#[derive(Debug, Default)]
pub(crate) struct Attributes(pub(crate) Vec<(String, Scalar)>);

impl Attributes {
    /// The text of an attribute. Case matters only between names that differ in nothing else.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.find(name)?.0.as_deref()
    }

    /// As [`Self::get`], with a message that says what is there instead.
    pub(crate) fn require(&self, name: &str) -> Result<&str, String> {
        match self.find(name) {
            Some(Scalar(Some(text))) => Ok(text),
            Some(Scalar(None)) => Err(format!("the attribute `{name}` is null, a list or an object, not text")),
            None => Err(format!("there is no attribute `{name}`; {}", self.names())),
        }
    }

    pub(crate) fn names(&self) -> String {
        let names: Vec<_> = self.0.iter().take(LISTED).map(|(name, _)| format!("`{name}`")).collect();
        match self.0.len() {
            0 => "the feature has no attributes".to_owned(),
            1..=LISTED => format!("the feature has {}", names.join(", ")),
            count => format!("the feature has {} and {} more", names.join(", "), count - LISTED),
        }
    }

    fn find(&self, name: &str) -> Option<&Scalar> {
        let folded = nfc(name).to_lowercase();
        let exact = self.0.iter().find(|(own, _)| own == name);
        exact.or_else(|| self.0.iter().find(|(own, _)| nfc(own).to_lowercase() == folded)).map(|(_, value)| value)
    }
}

/// Text as it is compared: some systems write `ü` as one character, and others as two.
pub(crate) fn nfc(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { Cow::Borrowed(text) } else { ComposingNormalizerBorrowed::new_nfc().normalize(text) }
}

impl<'de> Deserialize<'de> for Attributes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AttributesVisitor)
    }
}

struct AttributesVisitor;

impl<'de> Visitor<'de> for AttributesVisitor {
    type Value = Attributes;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("attribute names with their values")
    }

    fn visit_unit<E>(self) -> Result<Attributes, E> {
        Ok(Attributes::default())
    }

    // PHP and Lua write an empty object as an empty list.
    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Attributes, A::Error> {
        match items.next_element::<IgnoredAny>()? {
            None => Ok(Attributes::default()),
            Some(_) => Err(serde::de::Error::invalid_type(serde::de::Unexpected::Seq, &self)),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Attributes, A::Error> {
        let mut attributes = Vec::new();
        while let Some((name, value)) = entries.next_entry::<String, _>()? {
            attributes.push((name.trim().to_owned(), value));
        }
        Ok(Attributes(attributes))
    }
}

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ScalarVisitor).map(Self)
    }
}

struct ScalarVisitor;

impl<'de> Visitor<'de> for ScalarVisitor {
    type Value = Option<String>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a value")
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Some(text.trim().to_owned()))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Self::Value, E> {
        Ok(Some(value.to_string()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Self::Value, E> {
        Ok(Some(value.to_string()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Self::Value, E> {
        Ok(Some(value.to_string()))
    }

    // This writes 1084.0, as exports from a table of floats spell a code, as 1084.
    fn visit_f64<E>(self, value: f64) -> Result<Self::Value, E> {
        Ok(Some(value.to_string()))
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_seq(items).map(|_| None)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_map(entries).map(|_| None)
    }
}
