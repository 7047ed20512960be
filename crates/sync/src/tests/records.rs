//! Coverage as mappings, in messages and in the store.

use std::sync::Arc;

use ng112_lost::Boundary;
use ng112_lost::sync::SyncResponse;
use ng112_store::{MappingChange, StoredMapping};

use super::*;
use crate::{Ledger, Record, RecordError};

fn surfaces(mapping: &Mapping) -> &[Surface] {
    let Some(Boundary::Value(boundary)) = &mapping.boundary else { panic!("{mapping:?}") };
    &boundary.surfaces
}

/// In square degrees, of polygons without holes.
fn size(mapping: &Mapping) -> f64 {
    assert!(surfaces(mapping).iter().all(|surface| surface.interiors.is_empty()));
    let cross = |ends: &[Position]| ends[0].longitude() * ends[1].latitude() - ends[1].longitude() * ends[0].latitude();
    surfaces(mapping).iter().map(|surface| surface.exterior.windows(2).map(cross).sum::<f64>().abs() / 2.0).sum()
}

#[test]
fn districts_are_dissolved_and_an_enclave_stays_out_without_a_hole() {
    let around = [[0.0, 0.0, 3.0, 1.0], [0.0, 2.0, 3.0, 3.0], [0.0, 1.0, 1.0, 2.0], [2.0, 1.0, 3.0, 2.0]];
    let mut boxes = around.map(|corners| ("sos", corners)).to_vec();
    boxes.extend([("sos.fire", around[0]), ("sos.fire", around[2])]);
    let [sos, fire] = &territory(&boxes).mappings(&name("a"), &name("FG"), time(1))[..] else { panic!() };
    assert_eq!((&sos.source, &*sos.source_id), (&name("a"), "fg.example/urn:service:sos/geodetic-2d"));
    assert!((size(sos) - 8.0).abs() < 1e-6 && (size(fire) - 4.0).abs() < 1e-6);
    assert_eq!((surfaces(fire).len(), fire.uris.len()), (1, 0));
}

#[test]
fn a_received_hole_is_passed_on_as_polygons_without_one() {
    let holed = Surface { exterior: ring([0.0, 0.0, 3.0, 3.0]), interiors: vec![ring([1.0, 1.0, 2.0, 2.0])] };
    let boundary = Boundary::Value(Arc::new(ServiceBoundary { surfaces: vec![holed], ..Default::default() }));
    let record = Record::new(Mapping { boundary: Some(boundary), ..mapping("a", "sos", 1.0, 1) }).unwrap();
    assert!((size(record.mapping()) - 8.0).abs() < 1e-6);
}

#[test]
fn the_pieces_of_a_response_make_the_same_document_as_the_writer() {
    let first = mapping("a", "sos", 1.0, 1);
    let mappings = vec![deletion(&first, 2), first.clone(), mapping("b", "sos", 2.0, 1), deletion(&first, 3)];
    let records: Vec<_> = mappings.iter().map(|mapping| Record::new(mapping.clone()).unwrap()).collect();
    let whole = SyncResponse::Mappings { mappings, faults: vec![] }.write();
    assert_eq!(String::from_utf8(Record::response(&records).concat()).unwrap(), whole);
}

#[test]
fn a_ledger_comes_back_from_its_rows_but_for_a_damaged_one() {
    let gone = deletion(&mapping("c", "sos", 1.0, 1), 2);
    let mappings = [mapping("a", "sos", 1.0 / 3.0, 1), mapping("b", "sos", 2.0, 1), gone];
    let ledger: Ledger = mappings.iter().map(|mapping| Arc::new(Record::new(mapping.clone()).unwrap())).collect();
    let row = |change| match change {
        MappingChange::Put(row) => row,
        other => panic!("{other:?}"),
    };
    let mut rows: Vec<StoredMapping> = ledger.changes_since(&Ledger::default()).into_iter().map(row).collect();
    assert_eq!(ledger.changes_to(&rows), []);
    assert_eq!(ledger.reread(rows.clone()).0.changes_since(&ledger), []);

    rows[1].document.truncate(300);
    let (read, damaged) = Ledger::default().reread(rows);
    assert!(read.records().map(|record| record.mapping()).eq([&mappings[0], &mappings[2]]));
    assert!(matches!(&damaged[..], [(key, RecordError::Unreadable)] if key.source == "b.example"));
}
