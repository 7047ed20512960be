//! Locations from CSV files.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::{Path, PathBuf};

use ng112_location::held::IdentifierKind;
use ng112_location::{Field, Place};
use ng112_rpc::lis::Record;
use ng112_store::{Locations, Origin, StoredLocation};
use ng112_table::{Encoding, Row, Table};

use crate::identity::Identity;
use crate::record;

/// The locations of several files.
#[derive(Default)]
pub struct Tables {
    /// With the file and the line that each is from.
    rows: BTreeMap<String, (StoredLocation, usize, u64)>,
    paths: Vec<PathBuf>,
    /// What the operator should know about how the files were read.
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Column {
    /// Identities of any kind, or of one.
    Identity(Option<IdentifierKind>),
    Place(Field),
    Method,
}

impl Column {
    fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "identity" => Some(Self::Identity(None)),
            "method" => Some(Self::Method),
            name => match IdentifierKind::from_name(name) {
                // A URI column may as well hold a number with its +.
                Some(IdentifierKind::Uri) => Some(Self::Identity(None)),
                Some(kind) => Some(Self::Identity(Some(kind))),
                None => name.parse().ok().map(Self::Place),
            },
        }
    }
}

impl Tables {
    /// Adds a file, and says how many rows it has. The error names the file, the line and the cause; what was read
    /// is of no use after one.
    pub fn add(&mut self, path: &Path, encoding: Option<&'static Encoding>) -> Result<usize, String> {
        let table = Table::open(path, encoding, |names| names.iter().filter_map(|name| Column::named(name)).count())?;
        let name = path.display();
        let columns =
            columns(table.names()).map_err(|cause| format!("{name}: line {}: {cause}", table.header_line()))?;
        let unknown = table.names().iter().filter(|name| !name.is_empty() && Column::named(name).is_none());
        let unknown: Vec<_> = unknown.map(|name| format!("`{name:.40}`")).collect();
        if !unknown.is_empty() {
            self.warnings.push(format!("{name}: these columns are not known, and are ignored: {}", unknown.join(", ")));
        }
        self.paths.push(path.to_owned());
        let mut count = 0;
        let take = |line, row: Row<'_>| {
            count += 1;
            self.take(&columns, line, row).map_err(|cause| format!("{name}: line {line}: {cause}"))
        };
        let warnings = table.rows(|cause| cause, take)?;
        self.warnings.extend(warnings);
        Ok(count)
    }

    fn take(&mut self, columns: &[(usize, Column)], line: u64, row: Row<'_>) -> Result<(), String> {
        let (mut identities, mut fields, mut method) = (Vec::new(), Vec::new(), None);
        for (column, value) in columns.iter().map(|&(at, column)| (column, row.get(at))) {
            match column {
                _ if value.is_empty() => {}
                Column::Identity(None) => identities.push(value.parse()),
                Column::Identity(Some(kind)) => identities.push(Identity::of_kind(kind, value)),
                Column::Place(field) => fields.push((field, value)),
                Column::Method => method = Some(value),
            }
        }
        if identities.is_empty() {
            return Err("there is no identity".to_owned());
        }
        let place = Place::from_fields(fields).map_err(|error| error.to_string())?;
        let location = record::pack(&place, method, None).map_err(|error| error.to_string())?;
        for identity in identities {
            match self.rows.entry(identity.map_err(|error| error.to_string())?.into()) {
                Entry::Vacant(entry) => drop(entry.insert((location.clone(), self.paths.len() - 1, line))),
                Entry::Occupied(entry) if entry.get().0 == location => {}
                Entry::Occupied(entry) => {
                    let (_, file, line) = *entry.get();
                    let file = self.paths[file].display();
                    return Err(format!("line {line} of {file} gives the same identity another location"));
                }
            }
        }
        Ok(())
    }

    /// One record for each identity.
    pub fn records(&self) -> Vec<Record> {
        self.rows
            .iter()
            .filter_map(|(identity, (location, ..))| record::unpack(identity, Origin::File, location))
            .collect()
    }

    pub(crate) fn into_locations(self) -> Locations {
        self.rows.into_iter().map(|(identity, (location, ..))| (identity, location)).collect()
    }
}

fn columns(names: &[String]) -> Result<Vec<(usize, Column)>, String> {
    let mut columns: Vec<(usize, Column)> = Vec::new();
    for (at, column) in names.iter().enumerate().filter_map(|(at, name)| Some((at, Column::named(name)?))) {
        if !matches!(column, Column::Identity(_)) && columns.iter().any(|(_, earlier)| *earlier == column) {
            return Err(format!("`{}` repeats an earlier column", names[at]));
        }
        columns.push((at, column));
    }
    let has = |field| columns.iter().any(|(_, column)| *column == Column::Place(field));
    let has_address = columns.iter().any(|(_, column)| matches!(column, Column::Place(Field::Civic(_))));
    if !columns.iter().any(|(_, column)| matches!(column, Column::Identity(_))) {
        Err("there is no column `identity`, and none named for an identifier, such as `uri`, `ip` or `msisdn`"
            .to_owned())
    } else if has(Field::Latitude) != has(Field::Longitude) || !(has(Field::Latitude) || has_address) {
        Err("it needs the columns `latitude` and `longitude`, or civic ones such as `country` and `A3`".to_owned())
    } else {
        Ok(columns)
    }
}
