//! Keys whose values are templates.

use std::ops::Range;

use ng112_runtime::{ConfigError, ConfigFile, Spanned};

use crate::attributes::{Attributes, Value};
use crate::template::Template;

/// Why a key failed on a feature, with the key's place in the configuration.
pub(crate) type Fault = Spanned<String>;

pub(crate) type Fill<V> = fn(&Template, &Attributes) -> Result<V, String>;

/// A key whose value is a template, and the function that fills and checks it.
pub(crate) struct Field<V> {
    key: &'static str,
    span: Range<usize>,
    template: Template,
    fill: Fill<V>,
}

impl<V> Field<V> {
    /// A template without attributes is checked at once.
    pub(crate) fn new(
        config: &ConfigFile,
        key: &'static str,
        value: &Spanned<Value>,
        fill: Fill<V>,
    ) -> Result<Self, ConfigError> {
        let fault = |cause: &str| config.error_at(value.span(), format!("`{key}`: {cause}"));
        let template = Template::parse(text(config, key, value)?).map_err(fault)?;
        if template.attributes().next().is_none() {
            fill(&template, &Attributes::default()).map_err(|cause| fault(&cause))?;
        }
        Ok(Self { key, span: value.span(), template, fill })
    }

    pub(crate) fn fill(&self, attributes: &Attributes) -> Result<V, Fault> {
        (self.fill)(&self.template, attributes).map_err(|cause| self.fault(&cause))
    }

    /// Why the template cannot be filled, if one of its attributes is missing or empty.
    pub(crate) fn lack(&self, attributes: &Attributes) -> Option<Fault> {
        self.template.attributes().find_map(|name| attributes.require_text(name).err()).map(|cause| self.fault(&cause))
    }

    /// The attributes that it reads.
    pub(crate) fn columns(&self) -> impl Iterator<Item = String> {
        self.template.attributes().map(str::to_owned)
    }

    fn fault(&self, cause: &str) -> Fault {
        Spanned::new(self.span.clone(), format!("`{}`: {cause}", self.key))
    }
}

/// A key with one template, or with a list of which a feature needs to fill only one.
pub(crate) struct Choices<V>(pub(crate) Vec<Field<V>>);

impl<V> Choices<V> {
    pub(crate) fn new(
        config: &ConfigFile,
        key: &'static str,
        value: &Spanned<Value>,
        fill: Fill<V>,
    ) -> Result<Self, ConfigError> {
        let entries = match value.get_ref() {
            Value::List(entries) => &entries[..],
            one => std::slice::from_ref(one),
        };
        if entries.is_empty() || entries.iter().any(|entry| entry.text().is_none()) {
            return Err(config.error_at(value.span(), format!("`{key}` must be a string, or a list of one or more")));
        }
        let field = |entry: &Value| Field::new(config, key, &Spanned::new(value.span(), entry.clone()), fill);
        entries.iter().map(field).collect::<Result<_, _>>().map(Self)
    }

    /// The entries whose attributes the feature has. If there is none, the first one's fault.
    pub(crate) fn fill(&self, attributes: &Attributes) -> Result<Vec<V>, Fault> {
        let (mut values, mut fault) = (Vec::new(), None);
        for field in &self.0 {
            match field.lack(attributes) {
                None => values.push(field.fill(attributes)?),
                lack => fault = fault.or(lack),
            }
        }
        fault.filter(|_| values.is_empty()).map_or(Ok(values), Err)
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = String> {
        self.0.iter().flat_map(Field::columns)
    }

    /// The text of each template before its first attribute.
    pub(crate) fn beginnings(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|field| field.template.beginning())
    }
}

/// Fails if the key is there.
pub(crate) fn refuse<V>(config: &ConfigFile, key: &Option<Spanned<V>>, cause: &str) -> Result<(), ConfigError> {
    key.as_ref().map_or(Ok(()), |key| Err(config.error_at(key.span(), cause)))
}

pub(crate) fn text<'a>(config: &ConfigFile, key: &str, value: &'a Spanned<Value>) -> Result<&'a str, ConfigError> {
    value.get_ref().text().ok_or_else(|| config.error_at(value.span(), format!("`{key}` must be a string")))
}
