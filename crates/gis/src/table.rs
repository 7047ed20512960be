//! A table's rows as attributes.

use std::path::Path;

use encoding_rs::Encoding;
pub(crate) use ng112_table::is_json;
use ng112_table::{Table, named};

use crate::attributes::{Attributes, Value};
use crate::geojson::Stop;

/// Calls `take` with the number of each row's line, and with its `columns`. Returns the warnings.
pub(crate) fn read<E>(
    path: &Path,
    encoding: Option<&'static Encoding>,
    mut columns: Vec<String>,
    mut take: impl FnMut(u64, &Attributes) -> Result<(), E>,
) -> Result<Vec<String>, Stop<E>> {
    columns.sort_unstable();
    columns.dedup();
    let known = |names: &[String]| columns.iter().filter(|column| !named(names, column).is_empty()).count();
    let table = Table::open(path, encoding, known).map_err(Stop::Unreadable)?;
    let positions: Result<Vec<_>, _> = columns.iter().map(|name| table.position(name)).collect();
    let positions = positions.map_err(Stop::Unreadable)?;
    let mut attributes = Attributes(columns.into_iter().map(|name| (name, Value::Text(String::new()))).collect());
    table.rows(Stop::Unreadable, |line, row| {
        for ((_, value), &at) in attributes.0.iter_mut().zip(&positions) {
            if let Value::Text(text) = value {
                row.get(at).clone_into(text);
            }
        }
        take(line, &attributes).map_err(Stop::Refused)
    })
}
