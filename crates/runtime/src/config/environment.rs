//! `${NAME}` in strings. It is replaced after parsing, so a variable's value can never change the file's structure.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

pub(super) type Lookup = fn(&str) -> Option<String>;
type Failure = (Range<usize>, String);

pub(super) fn expand(table: &mut DeTable<'_>, lookup: Lookup) -> Result<(), Failure> {
    table.iter_mut().try_for_each(|(_, item)| value(item, lookup))
}

fn value(item: &mut Spanned<DeValue<'_>>, lookup: Lookup) -> Result<(), Failure> {
    let span = item.span();
    match item.get_mut() {
        DeValue::String(text) => *text = string(text, lookup).map_err(|cause| (span, cause))?.into(),
        DeValue::Array(items) => items.iter_mut().try_for_each(|item| value(item, lookup))?,
        DeValue::Table(table) => expand(table, lookup)?,
        _ => {}
    }
    Ok(())
}

fn string(mut rest: &str, lookup: Lookup) -> Result<String, String> {
    let mut expanded = String::new();
    while let Some((before, after)) = rest.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            expanded.extend([before, "${"]);
            rest = after;
            continue;
        }
        let (name, after) = after.split_once('}').ok_or("`${` is not closed; write `$${` for these characters")?;
        let value = lookup(name).ok_or_else(|| format!("the environment variable `{name}` is not set"))?;
        expanded.extend([before, &value]);
        rest = after;
    }
    Ok(expanded + rest)
}
