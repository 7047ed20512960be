//! The cases of a LIS's locations.

use tokio::task::JoinSet;

use super::{Failure, same};
use crate::{Address, Locations, Origin, Revision, Store, StoreError, StoredLocation};

async fn started(address: &Address, service: &str) -> Result<Store, Failure> {
    let store = Store::new(address.clone(), service);
    store.start_locations(service).await?;
    Ok(store)
}

/// From `a=here b=there`.
fn locations(text: &str) -> Locations {
    let location = |document: &str| StoredLocation { document: document.to_owned(), time: 1 << 40 };
    let pairs = text.split(' ').filter_map(|pair| pair.split_once('='));
    pairs.map(|(identity, document)| (identity.to_owned(), location(document))).collect()
}

/// The changes in the same form, with `file:` before those from files and `*` before a whole copy.
async fn changes(store: &Store, known: &mut Option<Revision>) -> Result<String, Failure> {
    let changes = store.location_changes(*known).await?;
    *known = Some(changes.revision);
    let mut words = Vec::from_iter(changes.is_whole.then(|| "*".to_owned()));
    for (origin, identity, location) in changes.rows {
        let origin = if origin == Origin::File { "file:" } else { "" };
        words.push(format!("{origin}{identity}={}", location.map(|location| location.document).unwrap_or_default()));
    }
    words.sort();
    Ok(words.join(" "))
}

pub(super) async fn replicas_share_the_first_secret(address: &Address) -> Result<(), Failure> {
    let mut replicas = JoinSet::new();
    for replica in 0..6 {
        let store = Store::new(address.clone(), "secret.example");
        replicas.spawn(async move {
            store.start_locations(&replica.to_string()).await?;
            Ok::<_, StoreError>(store.location_changes(None).await?.secret)
        });
    }
    let mut secrets = replicas.join_all().await.into_iter().collect::<Result<Vec<_>, _>>()?;
    secrets.dedup();
    same(secrets.len(), 1)?;
    same(&*started(address, "own.example").await?.location_changes(None).await?.secret, "own.example")
}

pub(super) async fn a_copy_gets_each_change_once(address: &Address) -> Result<(), Failure> {
    let (store, known) = (started(address, "copy.example").await?, &mut None);
    started(address, "apart.example").await?.put_locations(&locations("a=apart z=apart")).await?;
    same(&*changes(&store, known).await?, "*")?;
    store.put_locations(&locations("a=1 b'$1;--=Fanø?")).await?;
    same(&*changes(&store, known).await?, "a=1 b'$1;--=Fanø?")?;
    same(&*changes(&store, known).await?, "")?;
    store.put_locations(&locations("a=2")).await?;
    same(store.remove_locations(&["b'$1;--", "b'$1;--", "z"].map(str::to_owned), 5).await?, 1)?;
    same(&*changes(&store, known).await?, "a=2 b'$1;--=")
}

pub(super) async fn files_replace_only_files(address: &Address) -> Result<(), Failure> {
    let (store, known) = (started(address, "files.example").await?, &mut None);
    store.put_locations(&locations("a=put")).await?;
    same(store.replace_file_locations(&locations("a=1 b=1 c=1"), 5).await?, 3)?;
    same(&*changes(&store, known).await?, "* a=put file:a=1 file:b=1 file:c=1")?;
    same(store.remove_locations(&["b".to_owned()], 5).await?, 0)?;
    same(store.replace_file_locations(&locations("b=1 c=2 d=1"), 5).await?, 3)?;
    same(&*changes(&store, known).await?, "file:a= file:c=2 file:d=1")?;
    same(store.replace_file_locations(&locations("b=1 c=2 d=1"), 5).await?, 0)
}

pub(super) async fn a_copy_that_cannot_catch_up_is_replaced(address: &Address) -> Result<(), Failure> {
    let (store, behind, current) = (started(address, "behind.example").await?, &mut None, &mut None);
    store.put_locations(&locations("a=1 b=1 c=1")).await?;
    changes(&store, behind).await?;
    store.remove_locations(&["a".to_owned()], 10).await?;
    changes(&store, current).await?;
    store.remove_locations(&["b".to_owned()], 30).await?;
    store.forget_removed_locations(20).await?;
    same(&*changes(&store, current).await?, "b=")?;
    same(&*changes(&store, behind).await?, "* b= c=1")?;
    same(&*changes(&store, &mut Some(Revision(i64::MAX))).await?, "* b= c=1")
}

pub(super) async fn a_copy_gets_what_is_written_after_a_restore(address: &Address) -> Result<(), Failure> {
    let (store, known) = (started(address, "restored.example").await?, &mut None);
    store.put_locations(&locations("a=lost")).await?;
    same(&*changes(&store, known).await?, "* a=lost")?;
    for restore in [
        "UPDATE ng112_lis SET revision = 0 WHERE service = 'restored.example'",
        "DELETE FROM ng112_location WHERE service = 'restored.example'",
    ] {
        sqlx::query(restore).execute(store.pool().await?).await?;
    }
    store.put_locations(&locations("a=moved")).await?;
    same(&*changes(&store, known).await?, "a=moved")
}

pub(super) async fn a_reader_misses_none_of_several_writers(address: &Address) -> Result<(), Failure> {
    let (reader, mut writers) = (started(address, "writers.example").await?, JoinSet::new());
    for writer in 0..4 {
        let store = Store::new(address.clone(), "writers.example");
        let text: String = (0..60).map(|row| format!("{writer}.{row}=x ")).collect();
        writers.spawn(async move { store.put_locations(&locations(&text)).await });
    }
    let (mut known, mut seen) = (None, std::collections::BTreeSet::new());
    while let Some(written) = writers.join_next().await {
        written??;
        let changes = reader.location_changes(known).await?;
        known = Some(changes.revision);
        seen.extend(changes.rows.into_iter().map(|(_, identity, _)| identity));
    }
    same(seen.len(), 240)
}

pub(super) async fn a_failed_put_changes_nothing(address: &Address) -> Result<(), Failure> {
    let store = started(address, "all.example").await?;
    let obstacle = "CREATE UNIQUE INDEX ng112_hurdle ON ng112_location (document) WHERE service = 'all.example'";
    sqlx::query(obstacle).execute(store.pool().await?).await?;
    let text: String = (100..300).map(|row| format!("{row}={} ", row.min(298))).collect();
    same(matches!(store.put_locations(&locations(&text)).await, Err(StoreError::Failed(_))), true)?;
    same(&*changes(&store, &mut None).await?, "*")
}
