//! Who answers in a boundary: a provider for the ECRF, a target for the Forest Guide.

use std::cmp::Ordering;
use std::net::Ipv6Addr;

use ng112_lost::{ServerName, is_service_number};
use ng112_runtime::{ConfigError, ConfigFile, Spanned};

use crate::attributes::{Attributes, Scalar};
use crate::layer::{Field, LayerKeys, Layers, refuse};
use crate::template::Template;

/// Who provides a service in a boundary. Providers are ordered by their fields, the URI first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Provider {
    /// An absolute URI.
    pub uri: String,
    /// A name for people, never empty: the URI, if the layer gives none.
    pub display_name: String,
    /// The name's language tag.
    pub language: String,
    /// What to dial there: digits, `*` and `#`.
    pub service_number: Option<String>,
}

/// The LoST server that is responsible for a boundary. Targets are ordered by name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target(ServerName);

impl Target {
    /// The server's name, in lower case.
    pub fn name(&self) -> &ServerName {
        &self.0
    }
}

impl Ord for Target {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.as_str().cmp(other.0.as_str())
    }
}

impl PartialOrd for Target {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Layers<Provider> {
    /// Checks an ECRF's layers, which have a `uri`. No data file is opened.
    pub fn of_providers(file: &ConfigFile, layers: Vec<Spanned<LayerKeys>>) -> Result<Self, ConfigError> {
        Self::new(file, layers, |keys, span| {
            refuse(file, &keys.target, "`target` belongs in a Forest Guide's layer; an ECRF's has `uri`")?;
            let uri = keys.uri.as_ref().ok_or_else(|| file.error_at(span, "the layer has no `uri`"))?;
            let uri = Field::new(file, "uri", uri, absolute_uri)?;
            let optional = |key, value: &Option<Spanned<Scalar>>, fill| {
                value.as_ref().map(|value| Field::new(file, key, value, fill)).transpose()
            };
            let name = optional("display_name", &keys.display_name, display_name)?;
            let language = optional("language", &keys.language, language)?;
            let number = optional("service_number", &keys.service_number, service_number)?;
            Ok(Box::new(move |attributes| {
                let optional =
                    |field: &Option<Field<_>>| field.as_ref().map_or(Ok(None), |field| field.fill(attributes));
                let uri = uri.fill(attributes)?;
                Ok(Provider {
                    display_name: optional(&name)?.unwrap_or_else(|| uri.clone()),
                    // BCP 47's tag for an undetermined language.
                    language: optional(&language)?.unwrap_or_else(|| "und".to_owned()),
                    service_number: optional(&number)?,
                    uri,
                })
            }))
        })
    }
}

impl Layers<Target> {
    /// Checks a Forest Guide's layers, which have a `target`. No data file is opened.
    pub fn of_targets(file: &ConfigFile, layers: Vec<Spanned<LayerKeys>>) -> Result<Self, ConfigError> {
        Self::new(file, layers, |keys, span| {
            for key in [&keys.uri, &keys.display_name, &keys.language] {
                refuse(file, key, "this key belongs in an ECRF's layer; a Forest Guide's has `target`")?;
            }
            let name = keys.target.as_ref().ok_or_else(|| file.error_at(span, "the layer has no `target`"))?;
            let name = Field::new(file, "target", name, target)?;
            // A redirect has no place for the number, but a layer that is copied from an ECRF's may keep it.
            keys.service_number
                .iter()
                .try_for_each(|n| Field::new(file, "service_number", n, service_number).map(drop))?;
            Ok(Box::new(move |attributes| name.fill(attributes)))
        })
    }
}

fn target(template: &Template, attributes: &Attributes) -> Result<Target, String> {
    let name = template.text(attributes)?;
    name.to_ascii_lowercase().parse().map(Target).map_err(|error| format!("`{name}` is {error}"))
}

fn display_name(template: &Template, attributes: &Attributes) -> Result<Option<String>, String> {
    let text = template.text(attributes)?;
    let lines: Vec<_> = text.split(char::is_control).map(str::trim).filter(|line| !line.is_empty()).collect();
    Ok((!lines.is_empty()).then(|| lines.join(" ")))
}

fn language(template: &Template, attributes: &Attributes) -> Result<Option<String>, String> {
    let tag = template.text(attributes)?;
    match ng112_xml::language(&tag) {
        None if !tag.is_empty() => Err(format!("`{tag}` is not a language tag, such as `de` or `it-CH`")),
        language => Ok(language),
    }
}

fn service_number(template: &Template, attributes: &Attributes) -> Result<Option<String>, String> {
    match template.text(attributes)? {
        number if number.is_empty() => Ok(None),
        number if is_service_number(&number) => Ok(Some(number)),
        number => Err(format!("`{number}` may have only digits, `*` and `#`")),
    }
}

fn absolute_uri(template: &Template, attributes: &Attributes) -> Result<String, String> {
    let uri = template.uri(attributes)?;
    match uri_fault(&uri) {
        Some(fault) => Err(format!("`{uri}` is not a URI, such as `sip:psap@esrp.example`: {fault}")),
        None => Ok(uri),
    }
}

/// RFC 3986's characters, and for SIP also the host and port (RFC 3261 §25.1), which a call depends on.
fn uri_fault(uri: &str) -> Option<&'static str> {
    let made_of = |text: &str, extra: &[u8]| {
        !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || extra.contains(&byte))
    };
    // A scheme may have dots, but `esrp.example:5060` is far more likely to lack one.
    let is_scheme = |text: &str| made_of(text, b"+-") && text.starts_with(|first: char| first.is_ascii_alphabetic());
    let Some((scheme, rest)) = uri.split_once(':').filter(|(scheme, _)| is_scheme(scheme)) else {
        return Some("it has no scheme");
    };
    if !made_of(rest, b"-._~:/?#[]@!$&'()*+,;=%") {
        return Some("it ends after the scheme, or has a character that must be escaped");
    }
    let is_escape =
        |text: &str| text.get(..2).is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()));
    if !rest.split('%').skip(1).all(is_escape) {
        return Some("`%` needs two hexadecimal digits");
    }
    if !scheme.eq_ignore_ascii_case("sip") && !scheme.eq_ignore_ascii_case("sips") {
        return None;
    }
    let after_user = match rest.split_once('@') {
        Some(("", _)) => return Some("the user before `@` is empty"),
        Some((_, after)) => after,
        None => rest,
    };
    let address = after_user.split([';', '?']).next().unwrap_or_default();
    let host = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) if port.parse::<u16>().is_ok_and(|port| port > 0) => host,
        Some(_) => return Some("its port is not a number from 1 to 65535"),
        None => address,
    };
    let in_brackets = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
    let is_host = in_brackets.map_or_else(|| made_of(host, b"-._"), |address| address.parse::<Ipv6Addr>().is_ok());
    (!is_host).then_some("its host is not a name or an IP address")
}
