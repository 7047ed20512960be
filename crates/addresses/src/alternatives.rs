//! Names that mean the same place.

use std::collections::HashMap;
use std::sync::Arc;

use serde::Deserialize;

use crate::fold::{MAX_NAME_BYTES, is_code, is_name, keys, spelling};
use crate::words::Words;

/// The key `alternative_names`: groups of names that stand for each other. Clones share the data.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "Vec<Vec<String>>")]
pub struct AlternativeNames(Arc<Groups>);

#[derive(Debug, Default)]
struct Groups {
    groups: Vec<Vec<String>>,
    /// For each key, the groups with such a name, and that name's spelling.
    by_key: HashMap<String, Vec<(usize, String)>>,
    words: Words,
}

impl TryFrom<Vec<Vec<String>>> for AlternativeNames {
    type Error = String;

    fn try_from(lists: Vec<Vec<String>>) -> Result<Self, Self::Error> {
        let (mut groups, mut by_key, mut words) = (Vec::new(), HashMap::<_, Vec<_>>::new(), Words::default());
        for group in lists {
            if group.len() < 2 || !group.iter().all(|name| is_name(name) && name.len() <= MAX_NAME_BYTES) {
                return Err(format!(
                    "each list in `alternative_names` needs two names or more, and {group:?} is not so"
                ));
            }
            if group.iter().any(|name| name.contains('*')) {
                words.add(&group).ok_or_else(|| {
                    format!(
                        "a list with `*` in `alternative_names` needs only words, as `Piazza *`, or only endings, as \
                         `*gasse`, and {group:?} is not so"
                    )
                })?;
                continue;
            }
            for spelling in group.iter().map(|name| spelling(name)) {
                for key in keys(&spelling) {
                    by_key.entry(key).or_default().push((groups.len(), spelling.clone()));
                }
            }
            groups.push(group);
        }
        Ok(Self(Arc::new(Groups { groups, by_key, words })))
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
    /// Numbers count only `with_codes`.
    pub(crate) fn of(&self, spelling: &str, with_codes: bool) -> Vec<(&str, bool)> {
        if self.0.groups.is_empty() || (is_code(spelling) && !with_codes) {
            return Vec::new();
        }
        let groups = keys(spelling).into_iter().filter_map(|key| self.0.by_key.get(&key)).flatten();
        let mut names: Vec<_> = groups
            .flat_map(|(group, own)| self.0.groups[*group].iter().map(move |name| (name.as_str(), own == spelling)))
            .filter(|(name, _)| with_codes || !is_code(name))
            .collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub(crate) fn words(&self) -> &Words {
        &self.0.words
    }
}
