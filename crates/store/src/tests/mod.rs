//! The store on SQLite.

use crate::{Address, Store, StoreError, cases};

#[tokio::test]
async fn sqlite_passes_the_cases_in_a_folder_with_an_awkward_name() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new ø?#%41/fg.example.sqlite");
    let address = Address::file(&path);
    assert!(address.is_absent());
    cases::run(&address).await.unwrap();
    // These two bytes of the header are 2 in a file that has a write-ahead log.
    assert_eq!(std::fs::read(&path).unwrap()[18..20], [2, 2]);
    assert!(!address.is_absent());
}

#[tokio::test]
async fn a_store_that_could_not_be_opened_is_tried_again() {
    let folder = tempfile::tempdir().unwrap();
    let obstacle = folder.path().join("state");
    std::fs::write(&obstacle, "").unwrap();
    let store = Store::new(Address::file(obstacle.join("a.sqlite")), "a.example");
    assert!(matches!(store.mappings().await, Err(StoreError::Failed(cause)) if cause.contains("state/a.sqlite")));
    std::fs::remove_file(&obstacle).unwrap();
    assert_eq!(store.mappings().await.unwrap().1, []);
}

#[test]
fn urls_are_read_and_print_without_secrets() {
    let read = |url| Address::parse(url).map(|address| format!("{address:?}"));
    assert_eq!(read("sqlite:a%20b.db").unwrap(), "a b.db");
    assert_eq!(read("sqlite:///var/a.db?mode=rwc").unwrap(), "/var/a.db");
    assert_eq!(read("postgres://user:secret@db.example/ng112").unwrap(), "PostgreSQL");
    for bad in ["sqlite:", "sqlite::memory:", "sqlite:a.db?mode=ro", "mysql://a", "postgres://u:secret@db:port/"] {
        assert!(!read(bad).unwrap_err().contains("secret"), "{bad}");
    }
}
