//! Accounts from a CSV file.

use std::path::PathBuf;
use std::time::SystemTime;

use ng112_table::{Encoding, Row, Table, named};

use super::accounts::{Accounts, Given};

/// The names of each column. The later ones are those of Kamailio's `subscriber` table.
const COLUMNS: [&[&str]; 5] = [&["user", "username"], &["domain"], &["password"], &["ha1_md5", "ha1"], &["ha1_sha256"]];

/// The accounts and the warnings, or what is wrong and where.
pub(super) type Reading = Result<(Accounts, Vec<String>), String>;

type Stamp = Option<(SystemTime, u64)>;

#[derive(Clone)]
pub(super) struct UsersFile {
    path: PathBuf,
    encoding: Option<&'static Encoding>,
    domains: Vec<String>,
    /// The accounts in the configuration itself.
    others: Accounts,
    read: Stamp,
    polled: Stamp,
}

impl UsersFile {
    pub(super) fn new(
        path: PathBuf,
        encoding: Option<&'static Encoding>,
        domains: Vec<String>,
        others: Accounts,
    ) -> Self {
        Self { path, encoding, domains, others, read: None, polled: None }
    }

    /// Reads the file if it has changed, and has then stayed the same since the last call: it may be half written.
    pub(super) fn poll(&mut self) -> Option<Reading> {
        let stamp = self.stamp();
        (std::mem::replace(&mut self.polled, stamp) == stamp && stamp != self.read).then(|| self.read())
    }

    pub(super) fn read(&mut self) -> Reading {
        self.read = self.stamp();
        let find = |names: &[String]| {
            COLUMNS.map(|column| {
                column.iter().map(|name| named(names, name)).find(|at| !at.is_empty()).unwrap_or_default()
            })
        };
        let table = Table::open(&self.path, self.encoding, |names| find(names).iter().flatten().count())?;
        let at = |line, cause: &str| format!("{}: line {line}: {cause}", self.path.display());
        let columns = find(table.names());
        let [user, domain, password, ha1_md5, ha1_sha256] = columns.each_ref().map(|at| at.first().copied());
        // The line is not quoted: in a file without a header it holds a password.
        if user.is_none() || password.or(ha1_md5).or(ha1_sha256).is_none() || columns.iter().any(|at| at.len() > 1) {
            let cause = "the header needs the column `user`, and `password`, `ha1_md5` or `ha1_sha256`, each once";
            return Err(at(table.header_line() as u64, cause));
        }
        let mut accounts = self.others.clone();
        let warnings = table.rows(std::convert::identity, |line, row: Row<'_>| {
            let value = |column: Option<usize>| column.map_or("", |column| row.get(column)).to_owned();
            // A database's NULL must not become a password, and `123.0` is not the password `123`.
            let password = password.filter(|&column| !row.get(column).is_empty()).map_or("", |at| row.verbatim(at));
            let given = Given {
                user: value(user),
                domain: value(domain),
                password: password.to_owned(),
                ha1_md5: value(ha1_md5),
                ha1_sha256: value(ha1_sha256),
            };
            accounts.add(&given, &self.domains).map_err(|error| at(line, &error.to_string()))
        })?;
        Ok((accounts, warnings))
    }

    fn stamp(&self) -> Stamp {
        let metadata = self.path.metadata().ok()?;
        Some((metadata.modified().ok()?, metadata.len()))
    }
}
