//! Names that mean the same place.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Deserialize;

use crate::fold::{MAX_NAME_BYTES, is_name, keys, spelling};

/// The key `alternative_names`: groups of names that stand for each other. Clones share the data.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "Vec<Vec<String>>")]
pub struct AlternativeNames(Arc<Groups>);

#[derive(Debug, Default)]
struct Groups {
    groups: Vec<Vec<String>>,
    /// For each key, the groups with such a name, and that name's spelling.
    by_key: HashMap<String, Vec<(usize, String)>>,
}

impl TryFrom<Vec<Vec<String>>> for AlternativeNames {
    type Error = String;

    fn try_from(groups: Vec<Vec<String>>) -> Result<Self, Self::Error> {
        let mut by_key = HashMap::<_, Vec<_>>::new();
        for (number, group) in groups.iter().enumerate() {
            if group.len() < 2 || !group.iter().all(|name| is_name(name) && name.len() <= MAX_NAME_BYTES) {
                return Err(format!(
                    "each list in `alternative_names` needs two names or more, and {group:?} is not so"
                ));
            }
            for spelling in group.iter().map(|name| spelling(name)) {
                for key in keys(&spelling) {
                    by_key.entry(key).or_default().push((number, spelling.clone()));
                }
            }
        }
        Ok(Self(Arc::new(Groups { groups, by_key })))
    }
}

impl AlternativeNames {
    /// A line for `config check`, if there are any.
    pub fn summary(&self) -> Option<String> {
        let (places, names) = (self.0.groups.len(), self.0.groups.iter().map(Vec::len).sum::<usize>());
        (places > 0)
            .then(|| format!("alternative names: {names}, for {places} place{}", if places == 1 { "" } else { "s" }))
    }

    /// The names in every group that has this spelling, each with whether the group spells it just so.
    pub(crate) fn of(&self, spelling: &str) -> Vec<(&str, bool)> {
        if self.0.groups.is_empty() {
            return Vec::new();
        }
        let groups = keys(spelling).into_iter().filter_map(|key| self.0.by_key.get(&key)).flatten();
        let mut names: Vec<_> = groups
            .flat_map(|(group, own)| self.0.groups[*group].iter().map(move |name| (name.as_str(), own == spelling)))
            .collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}
