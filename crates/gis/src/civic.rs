//! The key `civic`: templates for the elements of an address.

use std::ops::Range;

use ng112_addresses::{AddressPointError, AddressPointsBuilder, CivicBoundary, CivicBoundaryError};
use ng112_location::CivicElement;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};

use crate::attributes::{Attributes, Value};
use crate::field::{Choices, Fault};
use crate::template::Template;

pub(crate) struct Civic {
    pub(crate) span: Range<usize>,
    elements: Vec<(CivicElement, Choices<String>)>,
}

impl Civic {
    pub(crate) fn of_layer(config: &ConfigFile, key: &Spanned<Value>) -> Result<Self, ConfigError> {
        let civic = Self::new(config, key)?;
        match civic.elements.iter().find(|(element, _)| !CivicBoundary::takes(*element)) {
            Some((element, _)) => Err(config.error_at(key.span(), CivicBoundaryError::Element(*element))),
            None => Ok(civic),
        }
    }

    pub(crate) fn of_addresses(config: &ConfigFile, key: &Spanned<Value>) -> Result<Self, ConfigError> {
        let civic = Self::new(config, key)?;
        let fault = |cause| Err(config.error_at(key.span(), cause));
        for (element, choices) in &civic.elements {
            if !AddressPointsBuilder::takes(*element) {
                return fault(AddressPointError::Element(*element).to_string());
            }
            if choices.0.len() > 1 && !AddressPointsBuilder::takes_names(*element) {
                return fault(format!("`{}` must be one string", element.name()));
            }
        }
        if !civic.has(CivicElement::A3) && !civic.has(CivicElement::Pc) {
            return fault(AddressPointError::NoTown.to_string());
        }
        Ok(civic)
    }

    fn new(config: &ConfigFile, key: &Spanned<Value>) -> Result<Self, ConfigError> {
        let fault = |cause: String| config.error_at(key.span(), cause);
        let Value::Table(table) = key.get_ref() else {
            return Err(fault(r#"`civic` must be a table, such as { country = "AT", A3 = "{name}" }"#.to_owned()));
        };
        let mut civic = Self { span: key.span(), elements: Vec::new() };
        for (name, value) in &table.0 {
            let element = CivicElement::from_name(name)
                .ok_or_else(|| fault(format!("`civic`: `{name}` is no element of RFC 5139, such as `A3` or `PC`")))?;
            let fill = if element == CivicElement::Country { country } else { words };
            let choices = Choices::new(config, element.name(), &Spanned::new(key.span(), value.clone()), fill)?;
            if civic.has(element) || (element == CivicElement::Country && choices.0.len() > 1) {
                return Err(fault(format!("`civic` has more than one `{}`", element.name())));
            }
            civic.elements.push((element, choices));
        }
        if civic.has(CivicElement::Country) { Ok(civic) } else { Err(fault("`civic` has no `country`".to_owned())) }
    }

    fn has(&self, wanted: CivicElement) -> bool {
        self.elements.iter().any(|(element, _)| *element == wanted)
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = String> {
        self.elements.iter().flat_map(|(_, choices)| choices.columns())
    }

    /// A feature's boundary. It needs a name for every element, since without one it would claim a wider area.
    pub(crate) fn boundary(&self, attributes: &Attributes) -> Result<CivicBoundary, Fault> {
        let mut values = Vec::new();
        for (element, choices) in &self.elements {
            let mut names = choices.fill(attributes)?;
            // A dash stands for a translation that does not exist.
            names.sort_by_key(|name| !name.contains(char::is_alphanumeric));
            names.truncate(names.iter().filter(|name| name.contains(char::is_alphanumeric)).count().max(1));
            values.extend(names.into_iter().map(|name| (*element, name)));
        }
        CivicBoundary::new(values.iter().map(|(element, name)| (*element, name.as_str())))
            .map_err(|error| Spanned::new(self.span.clone(), error.to_string()))
    }

    /// A row's values. Blank ones are among them.
    pub(crate) fn values(&self, attributes: &Attributes) -> Result<Vec<(CivicElement, String)>, Fault> {
        let fields =
            self.elements.iter().flat_map(|(element, choices)| choices.0.iter().map(|field| (*element, field)));
        fields.map(|(element, field)| Ok((element, field.fill(attributes)?))).collect()
    }
}

fn country(template: &Template, attributes: &Attributes) -> Result<String, String> {
    match template.text(attributes)? {
        code if code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_alphabetic()) => Ok(code),
        other => Err(format!("`{other}` is not a country's code of two letters, such as `AT`")),
    }
}

fn words(template: &Template, attributes: &Attributes) -> Result<String, String> {
    let text = template.text(attributes)?;
    let words =
        text.split(|letter: char| letter.is_whitespace() || letter.is_control()).filter(|word| !word.is_empty());
    Ok(words.collect::<Vec<_>>().join(" "))
}
