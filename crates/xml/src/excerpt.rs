//! Makes a document of one element of another.

use crate::element::Binding;
use crate::{Element, Writer};

/// Writes the last element of `path`, which leads down from the root, as a document of its own. It keeps its prefixes,
/// and takes over the namespace declarations of the elements around it. Comments and indentation are left out, and
/// text comes before child elements.
///
/// There is none if the element was read only by leniency, and a strict reader would refuse its names.
pub fn excerpt(path: &[&Element]) -> Option<String> {
    let element = path.last()?;
    let mut scope: Vec<&Binding> = path.iter().flat_map(|element| &element.bindings).collect();
    has_sound_names(element, &mut scope).then(|| Writer::document(|writer| copy(element, &scope, writer)))
}

fn has_sound_names<'a>(element: &'a Element, scope: &mut Vec<&'a Binding>) -> bool {
    let is_bound = |prefix: &str| {
        prefix == "xml" || scope.iter().rfind(|(bound, _)| bound == prefix).is_some_and(|(_, name)| name.is_some())
    };
    let is_sound = |name: &str| match name.split_once(':') {
        Some((prefix, local)) => is_name(prefix) && is_bound(prefix) && is_name(local),
        None => is_name(name),
    };
    is_sound(&element.qualified_name)
        && element.attributes.iter().all(|(name, _)| is_sound(name))
        && element.children.iter().all(|child| {
            let outer = scope.len();
            scope.extend(&child.bindings);
            let is_sound = has_sound_names(child, scope);
            scope.truncate(outer);
            is_sound
        })
}

/// The names of XML that schemas use in practice.
fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
}

/// Of `bindings` with one prefix the last counts, and of attributes with one name the first, as when they were read.
fn copy(element: &Element, bindings: &[&Binding], writer: &mut Writer) {
    let is_last = |index: usize, prefix: &str| bindings[index + 1..].iter().all(|(later, _)| later != prefix);
    let declarations: Vec<(String, &str)> = (bindings.iter().enumerate())
        .filter(|(index, (prefix, _))| is_last(*index, prefix))
        .filter_map(|(_, (prefix, namespace))| match (prefix.as_str(), namespace.as_deref()) {
            ("", namespace) => Some(("xmlns".to_owned(), namespace.unwrap_or_default())),
            (prefix, Some(namespace)) if is_name(prefix) && !["xml", "xmlns"].contains(&prefix) => {
                Some((format!("xmlns:{prefix}"), namespace))
            }
            _ => None,
        })
        .collect();
    let mut attributes: Vec<(&str, &str)> = declarations.iter().map(|(name, value)| (name.as_str(), *value)).collect();
    for (name, value) in &element.attributes {
        if attributes.iter().all(|(earlier, _)| earlier != name) {
            attributes.push((name, value.trim()));
        }
    }
    writer.named(&element.qualified_name, &attributes, |writer| {
        // A list of numbers that was wrapped reads better with spaces than with `&#10;`, to simple readers too.
        writer.escape(&crate::token(element.text()));
        for child in &element.children {
            copy(child, &child.bindings.iter().collect::<Vec<_>>(), writer);
        }
    });
}
