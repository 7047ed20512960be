//! Civic addresses (RFC 5139).

use std::collections::BTreeMap;

use icu_normalizer::ComposingNormalizerBorrowed;
use ng112_xml::{Element, Writer};

use crate::LocationError;

/// The namespace of `civicAddress` and its elements.
pub const NAMESPACE: &str = "urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr";

/// An address: at most one value for each element, none of them empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CivicAddress {
    elements: BTreeMap<CivicElement, String>,
    language: Option<String>,
}

impl CivicAddress {
    /// Sets an element, with its white space collapsed, its accents composed, and the country in capitals. Returns
    /// false, and changes nothing, if the value is blank or is a country that is not two letters.
    pub fn set(&mut self, element: CivicElement, value: &str) -> bool {
        let mut value = ng112_xml::token(&ComposingNormalizerBorrowed::new_nfc().normalize(value));
        if element == CivicElement::Country {
            if value.len() != 2 || !value.bytes().all(|byte| byte.is_ascii_alphabetic()) {
                return false;
            }
            value.make_ascii_uppercase();
        }
        if value.is_empty() {
            return false;
        }
        self.elements.insert(element, value);
        true
    }

    /// The value of an element.
    pub fn get(&self, element: CivicElement) -> Option<&str> {
        self.elements.get(&element).map(String::as_str)
    }

    /// The elements that have a value, in the schema's order.
    pub fn iter(&self) -> impl Iterator<Item = (CivicElement, &str)> {
        self.elements.iter().map(|(element, value)| (*element, value.as_str()))
    }

    /// Whether no element has a value.
    pub fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    /// Sets the language of the values. What is not a language tag unsets it.
    pub fn set_language(&mut self, tag: &str) {
        self.language = ng112_xml::language(tag);
    }

    /// The language of the values.
    pub fn language(&self) -> Option<&str> {
        self.language.as_deref()
    }

    /// Reads the elements in any order. Of two with one name the first counts, and one in the address's own namespace
    /// wins over one in another, which may be an extension (RFC 6848).
    pub(crate) fn read(element: &Element) -> Result<Self, LocationError> {
        let mut address = Self::default();
        let (own, foreign): (Vec<_>, Vec<_>) =
            element.children().iter().partition(|child| child.namespace() == element.namespace());
        for child in own.into_iter().chain(foreign) {
            if let Some(name) = CivicElement::from_name(child.name()).filter(|name| address.get(*name).is_none()) {
                address.set(name, child.text());
            }
        }
        address.set_language(element.attribute("lang").unwrap_or_default());
        if address.is_empty() { Err(LocationError::EmptyAddress) } else { Ok(address) }
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        let mut attributes = vec![("xmlns", NAMESPACE)];
        attributes.extend(self.language().map(|tag| ("xml:lang", tag)));
        writer.element("civicAddress", &attributes, |writer| {
            for (element, value) in self.iter() {
                writer.text(element.name(), &[], value);
            }
        });
    }
}

macro_rules! civic_elements {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// The parts of an address, in the order of the schema in RFC 5139 section 4.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum CivicElement {
            $($(#[$doc])* $variant,)*
        }

        impl CivicElement {
            /// Every element, in order.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The element's name in XML.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

civic_elements! {
    /// The ISO 3166 code, two capital letters.
    Country = "country",
    /// A state, region or province.
    A1 = "A1",
    /// A county or district.
    A2 = "A2",
    /// A city or municipality.
    A3 = "A3",
    /// A borough or city district.
    A4 = "A4",
    /// A neighbourhood.
    A5 = "A5",
    /// A group of streets; in RFC 4119, the street.
    A6 = "A6",
    /// A road's pre-modifier.
    Prm = "PRM",
    /// A leading street direction.
    Prd = "PRD",
    /// The road.
    Rd = "RD",
    /// A street suffix.
    Sts = "STS",
    /// A trailing street direction.
    Pod = "POD",
    /// A road's post-modifier.
    Pom = "POM",
    /// A road section.
    RdSec = "RDSEC",
    /// A road branch.
    RdBr = "RDBR",
    /// A road sub-branch.
    RdSubBr = "RDSUBBR",
    /// The house number.
    Hno = "HNO",
    /// The house number's suffix.
    Hns = "HNS",
    /// A landmark.
    Lmk = "LMK",
    /// Further information.
    Loc = "LOC",
    /// The floor.
    Flr = "FLR",
    /// The occupant's name.
    Nam = "NAM",
    /// The postcode.
    Pc = "PC",
    /// The building.
    Bld = "BLD",
    /// The flat or suite.
    Unit = "UNIT",
    /// The room.
    Room = "ROOM",
    /// The desk or seat.
    Seat = "SEAT",
    /// The type of place.
    Plc = "PLC",
    /// The postal community's name.
    Pcn = "PCN",
    /// The post office box.
    PoBox = "POBOX",
    /// An additional code.
    AddCode = "ADDCODE",
}

impl CivicElement {
    /// The element with this name in XML, in any case.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|element| element.name().eq_ignore_ascii_case(name))
    }
}
