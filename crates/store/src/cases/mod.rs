//! What the store must do on any database. The tests run these cases on SQLite, and an outside check on PostgreSQL.

mod locations;

use std::fmt::Debug;

use tokio::task::JoinSet;

use self::locations::*;
use crate::format::LATEST;
use crate::{Address, MappingChange, Revision, Store, StoreError, StoredMapping};

/// Why a case failed.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Runs every case, and returns their names. The database must be empty, and is of no use afterwards.
pub async fn run(address: &Address) -> Result<Vec<&'static str>, Failure> {
    let mut passed = Vec::new();
    macro_rules! cases {
        ($($case:ident),*) => {$(
            $case(address).await.map_err(|cause| format!("{}: {cause}", stringify!($case)))?;
            passed.push(stringify!($case));
        )*};
    }
    cases!(
        replicas_start_together,
        a_database_of_format_1_migrates_whole,
        rows_are_replaced_removed_and_kept,
        services_are_kept_apart,
        one_of_several_writers_wins,
        a_failed_write_changes_nothing,
        replicas_share_the_first_secret,
        a_copy_gets_each_change_once,
        files_replace_only_files,
        a_copy_that_cannot_catch_up_is_replaced,
        a_copy_gets_what_is_written_after_a_restore,
        a_reader_misses_none_of_several_writers,
        a_failed_put_changes_nothing,
        a_later_format_is_refused
    );
    Ok(passed)
}

fn same<T: Debug + PartialEq>(found: T, expected: T) -> Result<(), Failure> {
    if found == expected { Ok(()) } else { Err(format!("{:.300} is not {expected:?}", format!("{found:?}")).into()) }
}

fn row(source_id: &str, document: &str) -> StoredMapping {
    StoredMapping { source: "ecrf.example".to_owned(), source_id: source_id.to_owned(), document: document.to_owned() }
}

fn put(source_id: &str, document: &str) -> MappingChange {
    MappingChange::Put(row(source_id, document))
}

async fn replicas_start_together(address: &Address) -> Result<(), Failure> {
    let mut replicas = JoinSet::new();
    for _ in 0..8 {
        let store = Store::new(address.clone(), "start.example");
        replicas.spawn(async move { store.mappings().await });
    }
    replicas.join_all().await.into_iter().try_for_each(|found| same(found?, (Revision::default(), Vec::new())))
}

async fn a_database_of_format_1_migrates_whole(address: &Address) -> Result<(), Failure> {
    const FORMAT_1: &str = "
        DROP TABLE ng112_format; DROP TABLE ng112_mapping_revision; DROP TABLE ng112_mapping;
        DROP TABLE ng112_lis; DROP TABLE ng112_location;
        CREATE TABLE ng112_format (version BIGINT NOT NULL PRIMARY KEY);
        CREATE TABLE ng112_mapping_revision (service TEXT NOT NULL PRIMARY KEY, revision BIGINT NOT NULL);
        CREATE TABLE ng112_mapping (service TEXT NOT NULL, source TEXT NOT NULL, source_id TEXT NOT NULL,
            document TEXT NOT NULL, PRIMARY KEY (service, source, source_id));
        INSERT INTO ng112_format VALUES (1);
        INSERT INTO ng112_mapping_revision VALUES ('old.example', 7);
        INSERT INTO ng112_mapping VALUES ('old.example', 'ecrf.example', 'a', 'Fanø'),
            ('old.example', 'ecrf.example', 'b', '')";
    sqlx::raw_sql(FORMAT_1).execute(Store::new(address.clone(), "old.example").pool().await?).await?;
    let mut replicas = JoinSet::new();
    for _ in 0..4 {
        let store = Store::new(address.clone(), "old.example");
        replicas.spawn(async move { store.mappings().await });
    }
    for found in replicas.join_all().await {
        let (revision, mut rows) = found?;
        rows.sort_by(|a, b| a.source_id.cmp(&b.source_id));
        same((revision, rows), (Revision(7), vec![row("a", "Fanø"), row("b", "")]))?;
    }
    const STATE: &str = "SELECT MAX(version), (SELECT COUNT(*) FROM ng112_lis), (SELECT COUNT(*) FROM ng112_location)
        FROM ng112_format";
    let store = Store::new(address.clone(), "old.example");
    same(sqlx::query_as(STATE).fetch_one(store.pool().await?).await?, (LATEST, 0_i64, 0_i64))
}

async fn rows_are_replaced_removed_and_kept(address: &Address) -> Result<(), Failure> {
    let store = Store::new(address.clone(), "rows.example");
    let large = "Fanø 'ß' $1 ? ".repeat(200_000);
    let first = store.change_mappings(Revision::default(), &[put("a", "old"), put("b", "old")]).await?;
    let remove = |id: &str| MappingChange::Remove { source: "ecrf.example".to_owned(), source_id: id.to_owned() };
    let second = store.change_mappings(first, &[put("a", &large), remove("b"), remove("c")]).await?;
    let (revision, rows) = Store::new(address.clone(), "rows.example").mappings().await?;
    same((revision, rows == [row("a", &large)]), (second, true))
}

async fn services_are_kept_apart(address: &Address) -> Result<(), Failure> {
    let stores = ["one.example", "two.example"].map(|name| (name, Store::new(address.clone(), name)));
    for (name, store) in &stores {
        store.change_mappings(Revision::default(), &[put("a", name)]).await?;
    }
    for (name, store) in &stores {
        same(store.mappings().await?.1, vec![row("a", name)])?;
    }
    Ok(())
}

async fn one_of_several_writers_wins(address: &Address) -> Result<(), Failure> {
    let reader = Store::new(address.clone(), "race.example");
    for round in 1..=2 {
        let (base, mut writers) = (reader.mappings_revision().await?, JoinSet::new());
        for writer in 0..6 {
            let (store, change) = (Store::new(address.clone(), "race.example"), put(&format!("{round}.{writer}"), ""));
            writers.spawn(async move { store.change_mappings(base, &[change]).await });
        }
        let errors: Vec<_> = writers.join_all().await.into_iter().filter_map(Result::err).collect();
        same((errors, reader.mappings().await?.1.len()), (vec![StoreError::Conflict; 5], round))?;
    }
    Ok(())
}

async fn a_failed_write_changes_nothing(address: &Address) -> Result<(), Failure> {
    let store = Store::new(address.clone(), "whole.example");
    let obstacle = "CREATE UNIQUE INDEX ng112_obstacle ON ng112_mapping (document) WHERE service = 'whole.example'";
    sqlx::query(obstacle).execute(store.pool().await?).await?;
    let result = store.change_mappings(Revision::default(), &[put("a", "twice"), put("b", "twice")]).await;
    same(matches!(result, Err(StoreError::Failed(_))), true)?;
    same(store.mappings().await?, (Revision::default(), Vec::new()))
}

async fn a_later_format_is_refused(address: &Address) -> Result<(), Failure> {
    let running = Store::new(address.clone(), "later.example");
    sqlx::query("INSERT INTO ng112_format VALUES ($1)").bind(LATEST + 1).execute(running.pool().await?).await?;
    let refusal = StoreError::LaterFormat { found: LATEST + 1, known: LATEST };
    same(Store::new(address.clone(), "later.example").mappings().await, Err(refusal.clone()))?;
    same(running.change_mappings(Revision::default(), &[put("a", "")]).await, Err(refusal))
}
