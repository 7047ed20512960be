//! A feature's attributes, as text.

use std::borrow::Cow;
use std::fmt;

use icu_normalizer::ComposingNormalizerBorrowed;
use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

/// The most names or values that a message lists.
pub(crate) const LISTED: usize = 12;

/// The value of an attribute or of a key.
#[derive(Clone, Debug)]
pub(crate) enum Value {
    Null,
    /// A string, number or truth value, trimmed.
    Text(String),
    List(Vec<Self>),
    Table(Attributes),
}

impl Value {
    pub(crate) fn text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

/// Names and values, in the file's order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attributes(pub(crate) Vec<(String, Value)>);

impl Attributes {
    /// The text of an attribute. Case matters only between names that differ in nothing else.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.find(name)?.text()
    }

    /// As [`Self::get`], with a message that says what is there instead.
    pub(crate) fn require(&self, name: &str) -> Result<&str, String> {
        match self.find(name) {
            Some(Value::Text(text)) => Ok(text),
            Some(_) => Err(format!("the attribute `{name}` is null, a list or an object, not text")),
            None => Err(format!("there is no attribute `{name}`; {}", self.names())),
        }
    }

    /// As [`Self::require`], but the text must not be empty.
    pub(crate) fn require_text(&self, name: &str) -> Result<&str, String> {
        Some(self.require(name)?)
            .filter(|text| !text.is_empty())
            .ok_or_else(|| format!("the attribute `{name}` is empty"))
    }

    pub(crate) fn names(&self) -> String {
        let names: Vec<_> = self.0.iter().take(LISTED).map(|(name, _)| format!("`{name}`")).collect();
        match self.0.len() {
            0 => "the feature has no attributes".to_owned(),
            1..=LISTED => format!("the feature has {}", names.join(", ")),
            count => format!("the feature has {} and {} more", names.join(", "), count - LISTED),
        }
    }

    /// A dot leads into an object, unless an attribute has it in its own name.
    fn find(&self, name: &str) -> Option<&Value> {
        let inside = |(dot, _)| match self.member(&name[..dot])? {
            Value::Table(table) => table.find(&name[dot + 1..]),
            _ => None,
        };
        self.member(name).or_else(|| name.match_indices('.').find_map(inside))
    }

    fn member(&self, name: &str) -> Option<&Value> {
        let in_any_case = || {
            let folded = nfc(name).to_lowercase();
            self.0.iter().find(|(own, _)| nfc(own).to_lowercase() == folded)
        };
        self.0.iter().find(|(own, _)| own == name).or_else(in_any_case).map(|(_, value)| value)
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

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ValueVisitor)
    }
}

struct ValueVisitor;

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a value")
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Value::Text(text.trim().to_owned()))
    }

    fn visit_bool<E>(self, value: bool) -> Result<Self::Value, E> {
        Ok(Value::Text(value.to_string()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Self::Value, E> {
        Ok(Value::Text(value.to_string()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Self::Value, E> {
        Ok(Value::Text(value.to_string()))
    }

    // This writes 1084.0, as exports from a table of floats spell a code, as 1084.
    fn visit_f64<E>(self, value: f64) -> Result<Self::Value, E> {
        Ok(Value::Text(value.to_string()))
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self::Value, A::Error> {
        AttributesVisitor.visit_map(entries).map(Value::Table)
    }
}
