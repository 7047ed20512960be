//! The `<locationValidation>` element (RFC 5222 section 8.4.2).

use ng112_location::{CIVIC_NAMESPACE, CivicElement};
use ng112_xml::{Element, Writer};

use crate::syntax::children;

/// What a server says about each element of a civic address. One that it does not list is unchecked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LocationValidation {
    /// Checked, and found.
    pub valid: Vec<CivicElement>,
    /// Checked, and at odds with the valid ones.
    pub invalid: Vec<CivicElement>,
    /// Not checked.
    pub unchecked: Vec<CivicElement>,
}

impl LocationValidation {
    /// Takes names with any prefix or none, and leaves out those of extensions.
    pub(crate) fn read(element: &Element) -> Self {
        let list = |name| {
            let words = children(element, name).flat_map(|list| list.text().split_whitespace());
            words.filter_map(|word| CivicElement::from_name(word.rsplit(':').next()?)).collect()
        };
        Self { valid: list("valid"), invalid: list("invalid"), unchecked: list("unchecked") }
    }

    /// The names need a prefix (RFC 6848 section 6).
    pub(crate) fn write(&self, writer: &mut Writer) {
        writer.element("locationValidation", &[("xmlns:ca", CIVIC_NAMESPACE)], |writer| {
            for (name, list) in [("valid", &self.valid), ("invalid", &self.invalid), ("unchecked", &self.unchecked)] {
                let words: Vec<_> = list.iter().map(|element| format!("ca:{}", element.name())).collect();
                if !words.is_empty() {
                    writer.text(name, &[], &words.join(" "));
                }
            }
        });
    }
}
