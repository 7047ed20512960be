//! What a guide's answer does to the copy.

use ng112_lost::sync::{MappingError, MappingFault};

use super::*;
use crate::tree::plan::merge;
use crate::{Ledger, Pulled};

/// Each source with its time, after an answer to a copy of `a` and `b` at 5.
fn after(mappings: &[Mapping], faults: &[MappingError], whole: bool) -> String {
    let first =
        Pulled { mappings: ["a", "b"].map(|source| mapping(source, "sos", 1.0, 5)).into(), ..Pulled::default() };
    let copy = merge(&Ledger::default(), first, true).0;
    let merged =
        merge(&copy, Pulled { mappings: mappings.to_vec(), faults: faults.to_vec(), is_partial: false }, whole).0;
    let versions = merged.records().map(|one| (&one.key().source[..1], one.version().last_updated.as_second()));
    versions.map(|(source, second)| format!("{source}{second}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn changes_add_replace_and_delete() {
    let [a, b, c] = ["a", "b", "c"].map(|source| mapping(source, "sos", 2.0, 6));
    assert_eq!(after(&[a.clone(), deletion(&b, 5), c], &[], false), "a6 c6");
    assert_eq!(after(&[mapping("a", "sos", 2.0, 4), deletion(&b, 4)], &[], false), "a5 b5");
    assert_eq!(after(&[a], &[], true), "a6");
}

#[test]
fn an_empty_or_broken_answer_drops_only_what_it_deletes() {
    let [a, b] = ["a", "b"].map(|source| mapping(source, "sos", 2.0, 6));
    let unreadable =
        [MappingError { server: name("b"), source_id: b.source_id.clone(), fault: MappingFault::Malformed("service") }];
    let unusable = Mapping { boundary: None, ..b.clone() };
    assert_eq!(after(&[], &[], true), "a5 b5");
    assert_eq!(after(&[deletion(&b, 6)], &[], true), "a5");
    assert_eq!(after(std::slice::from_ref(&unusable), &[], true), "a5 b5");
    assert_eq!(after(&[a.clone(), unusable], &[], true), "a6 b5");
    assert_eq!(after(&[a], &unreadable, true), "a6 b5");
}
