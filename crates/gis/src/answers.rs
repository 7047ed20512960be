//! The keys of a layer that say who answers in its boundaries.

use std::ops::Range;

use ng112_lost::{Text, is_service_number};
use ng112_runtime::{ConfigError, ConfigFile, Spanned};

use crate::addresses::{AddressFile, AddressKeys};
use crate::attributes::{Attributes, Value};
use crate::destination::{Destination, Provider, Target};
use crate::field::{Choices, Fault, Field, Fill, refuse};
use crate::layer::{Answer, LayerKeys, Layers};
use crate::template::Template;
use crate::uri::{absolute_uri, require_distinct_schemes};

/// BCP 47's tag for an undetermined language.
const UNDETERMINED: &str = "und";

impl Layers<Destination> {
    /// Checks an ECRF's layers, each with a `uri` or a `target`, and its address files. No data file is opened.
    pub fn of_ecrf(
        file: &ConfigFile,
        layers: Vec<Spanned<LayerKeys>>,
        addresses: Vec<Spanned<AddressKeys>>,
    ) -> Result<Self, ConfigError> {
        if layers.is_empty() {
            return Err(file.error("there is no `[[layer]]`, so no query could be answered"));
        }
        let layers = Self::new(file, layers, Destination::is_one_boundary, |keys, span| {
            if keys.target.is_some() {
                let cause = "a layer with `target` delegates its area, and the ECRF there gives the URI and the name";
                let target = targets(file, keys, span, cause)?;
                return Ok(Answer {
                    columns: target.columns,
                    fill: Box::new(move |row| (target.fill)(row).map(Destination::Target)),
                });
            }
            providers(file, keys, span)
        })?;
        let addresses = addresses.into_iter().map(|keys| AddressFile::new(file, keys.into_inner()));
        Ok(Self { addresses: addresses.collect::<Result<_, _>>()?, ..layers })
    }
}

impl Layers<Target> {
    /// Checks a Forest Guide's layers, which have a `target`. There may be none. No data file is opened.
    pub fn of_guide(file: &ConfigFile, layers: Vec<Spanned<LayerKeys>>) -> Result<Self, ConfigError> {
        let cause = "this key belongs in an ECRF's layer; a Forest Guide's has `target`";
        Self::new(file, layers, Target::eq, |keys, span| targets(file, keys, span, cause))
    }
}

fn targets(
    file: &ConfigFile,
    keys: &LayerKeys,
    span: Range<usize>,
    no_uri: &str,
) -> Result<Answer<Target>, ConfigError> {
    for key in [&keys.uri, &keys.display_name, &keys.language] {
        refuse(file, key, no_uri)?;
    }
    let name = keys.target.as_ref().ok_or_else(|| file.error_at(span, "the layer has no `target`"))?;
    let name = Field::new(file, "target", name, target)?;
    // A redirect has no place for the number, but a layer that is copied from a provider's may keep it.
    optional(file, "service_number", &keys.service_number, service_number)?;
    Ok(Answer { columns: name.columns().collect(), fill: Box::new(move |attributes| name.fill(attributes)) })
}

fn providers(file: &ConfigFile, keys: &LayerKeys, span: Range<usize>) -> Result<Answer<Destination>, ConfigError> {
    let key = keys.uri.as_ref().ok_or_else(|| file.error_at(span, "the layer has no `uri`, and no `target`"))?;
    let (uris, span) = (Choices::new(file, "uri", key, absolute_uri)?, key.span());
    require_distinct_schemes(uris.beginnings()).map_err(|cause| file.error_at(key.span(), cause))?;
    let names = Names::new(file, keys)?;
    let number = optional(file, "service_number", &keys.service_number, service_number)?;
    let columns = uris.columns().chain(names.columns()).chain(number.iter().flat_map(Field::columns)).collect();
    let fill = move |attributes: &Attributes| {
        let uris = uris.fill(attributes)?;
        require_distinct_schemes(uris.iter().map(String::as_str)).map_err(|cause| Spanned::new(span.clone(), cause))?;
        let display_names = names.fill(attributes, uris.first().map_or("", String::as_str))?;
        Ok(Destination::Provider(Provider { uris, display_names, service_number: fill(&number, attributes)? }))
    };
    Ok(Answer { columns, fill: Box::new(fill) })
}

type Optional = Option<Field<Option<String>>>;

/// `display_name` and `language`.
struct Names {
    name: Optional,
    language: Optional,
    by_language: Vec<(String, Field<Option<String>>)>,
}

impl Names {
    fn new(file: &ConfigFile, keys: &LayerKeys) -> Result<Self, ConfigError> {
        let Some((span, Value::Table(table))) = keys.display_name.as_ref().map(|key| (key.span(), key.get_ref()))
        else {
            return Ok(Self {
                name: optional(file, "display_name", &keys.display_name, display_name)?,
                language: optional(file, "language", &keys.language, language)?,
                by_language: Vec::new(),
            });
        };
        refuse(file, &keys.language, "`language` is for one name, and `display_name` is a table by language")?;
        let entry = |(tag, name): &(String, Value)| {
            let tag =
                language_tag(tag).map_err(|cause| file.error_at(span.clone(), format!("`display_name`: {cause}")))?;
            Ok((tag, Field::new(file, "display_name", &Spanned::new(span.clone(), name.clone()), display_name)?))
        };
        Ok(Self { name: None, language: None, by_language: table.0.iter().map(entry).collect::<Result<_, _>>()? })
    }

    fn columns(&self) -> impl Iterator<Item = String> {
        let by_language = self.by_language.iter().map(|(_, name)| name);
        self.name.iter().chain(&self.language).chain(by_language).flat_map(Field::columns)
    }

    fn fill(&self, attributes: &Attributes, uri: &str) -> Result<Vec<Text>, Fault> {
        let mut names = Vec::new();
        for (language, name) in self.by_language.iter().filter(|(_, name)| name.lack(attributes).is_none()) {
            names.extend(name.fill(attributes)?.map(|text| Text { text, language: language.clone() }));
        }
        if names.is_empty() {
            names.push(Text {
                text: fill(&self.name, attributes)?.unwrap_or_else(|| uri.to_owned()),
                language: fill(&self.language, attributes)?.unwrap_or_else(|| UNDETERMINED.to_owned()),
            });
        }
        Ok(names)
    }
}

fn optional(
    file: &ConfigFile,
    key: &'static str,
    value: &Option<Spanned<Value>>,
    fill: Fill<Option<String>>,
) -> Result<Optional, ConfigError> {
    value.as_ref().map(|value| Field::new(file, key, value, fill)).transpose()
}

fn fill(field: &Optional, attributes: &Attributes) -> Result<Option<String>, Fault> {
    field.as_ref().map_or(Ok(None), |field| field.fill(attributes))
}

fn target(template: &Template, attributes: &Attributes) -> Result<Target, String> {
    let name = template.text(attributes)?;
    name.parse().map(Target::new).map_err(|error| format!("`{name}` is {error}"))
}

fn display_name(template: &Template, attributes: &Attributes) -> Result<Option<String>, String> {
    let text = template.text(attributes)?;
    let lines: Vec<_> = text.split(char::is_control).map(str::trim).filter(|line| !line.is_empty()).collect();
    Ok((!lines.is_empty()).then(|| lines.join(" ")))
}

fn language(template: &Template, attributes: &Attributes) -> Result<Option<String>, String> {
    let tag = template.text(attributes)?;
    (!tag.is_empty()).then(|| language_tag(&tag)).transpose()
}

fn language_tag(tag: &str) -> Result<String, String> {
    ng112_xml::language(tag).ok_or_else(|| format!("`{tag}` is not a language tag, such as `de` or `it-CH`"))
}

fn service_number(template: &Template, attributes: &Attributes) -> Result<Option<String>, String> {
    match template.text(attributes)? {
        number if number.is_empty() => Ok(None),
        number if is_service_number(&number) => Ok(Some(number)),
        number => Err(format!("`{number}` may have only digits, `*` and `#`")),
    }
}
