//! Words and word endings that stand for each other inside a name.

use std::ops::Range;

use crate::fold::spelling;

/// Each pair stands alone, so `S.` matches both San and Santa, while those two stay apart.
const BUILT_IN: [[&str; 2]; 11] = [
    ["St. *", "Sankt *"],
    ["Skt. *", "Sankt *"],
    ["Sct. *", "Sankt *"],
    ["St. *", "Saint *"],
    ["Ste. *", "Sainte *"],
    ["St. *", "Sint *"],
    ["S. *", "San *"],
    ["S. *", "Sant *"],
    ["S. *", "Santa *"],
    ["S. *", "Santo *"],
    ["*str.", "*straße"],
];
/// The ways to write one name multiply over its words.
const MAX_VARIANTS: usize = 32;

#[derive(Debug)]
pub(crate) struct Words(Vec<Rule>);

#[derive(Debug)]
struct Rule {
    from: String,
    to: String,
    is_ending: bool,
}

impl Default for Words {
    fn default() -> Self {
        let mut words = Self(Vec::new());
        BUILT_IN.iter().for_each(|pair| _ = words.add(pair));
        words
    }
}

impl Words {
    /// Adds words, written `Piazza *`, or endings, written `*gasse`. None if the group is neither.
    pub(crate) fn add(&mut self, group: &[impl AsRef<str>]) -> Option<()> {
        let is_ending = group.first()?.as_ref().starts_with('*');
        let bare = |name: &str| {
            let bare = if is_ending { name.strip_prefix('*') } else { name.strip_suffix(" *") }?;
            (!bare.contains('*')).then(|| spelling(bare.trim().trim_end_matches('.')))
        };
        let all = group.iter().map(|name| bare(name.as_ref())).collect::<Option<Vec<_>>>()?;
        for from in &all {
            let others = all.iter().filter(|to| *to != from);
            self.0.extend(others.map(|to| Rule { from: from.clone(), to: to.clone(), is_ending }));
        }
        Some(())
    }

    /// The other ways to write a spelling. What one rule has put in, no other changes.
    pub(crate) fn variants(&self, spelling: &str) -> Vec<String> {
        let mut edits: Vec<_> =
            self.0.iter().flat_map(|rule| rule.places(spelling).map(move |range| (range, &rule.to))).collect();
        edits.sort_by_key(|(range, _)| std::cmp::Reverse(range.start));
        // Each with the length of its start that is still as it was.
        let mut variants = vec![(spelling.to_owned(), spelling.len())];
        for (range, to) in edits {
            let open = variants.iter().filter(|(_, unchanged)| range.end <= *unchanged);
            let edited = open.map(|(text, _)| ([&text[..range.start], to, &text[range.end..]].concat(), range.start));
            let edited: Vec<_> = edited.take(MAX_VARIANTS + 1 - variants.len()).collect();
            variants.extend(edited);
        }
        variants.into_iter().skip(1).map(|(text, _)| text).collect()
    }
}

impl Rule {
    fn places(&self, spelling: &str) -> impl Iterator<Item = Range<usize>> {
        let is_letter = |letter: char| letter.is_alphanumeric() || ('\u{300}'..='\u{36f}').contains(&letter);
        spelling.match_indices(&self.from).map(|(start, own)| start..start + own.len()).filter(move |range| {
            !spelling[range.end..].starts_with(is_letter)
                && (self.is_ending || !spelling[..range.start].ends_with(is_letter))
        })
    }
}
