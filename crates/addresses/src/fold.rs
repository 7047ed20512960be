//! Names and house numbers as they are compared.

use icu_normalizer::DecomposingNormalizerBorrowed;

/// No place has a longer name, and folding a caller's text must stay cheap.
pub(crate) const MAX_NAME_BYTES: usize = 256;

/// A name without what never tells two places apart: case, runs of spaces, and the form of its accents.
pub(crate) fn spelling(name: &str) -> String {
    if name.bytes().all(|byte| byte.is_ascii_graphic()) {
        return name.to_ascii_lowercase();
    }
    let mut spelling = String::with_capacity(name.len());
    for word in DecomposingNormalizerBorrowed::new_nfd().normalize(name).split_whitespace() {
        if !spelling.is_empty() {
            spelling.push(' ');
        }
        // Capitals lose the difference between ß and ss, between the two sigmas, and between the two Turkish i.
        for letter in word.chars().flat_map(char::to_lowercase) {
            match letter {
                'ß' => spelling.push_str("ss"),
                'ς' => spelling.push('σ'),
                'ı' => spelling.push('i'),
                '\u{307}' if spelling.ends_with('i') => {}
                // Full-width forms. NFKD would also make the house number 12² into 122.
                '\u{ff01}'..='\u{ff5e}' => spelling.extend(char::from_u32(u32::from(letter) - 0xfee0)),
                _ => spelling.push(letter),
            }
        }
    }
    spelling
}

/// The ways to write a [`spelling`] in plain letters and digits. Two names match if they share one.
///
/// `ü` gives both `u` and `ue`, but `ue` never gives `u`, so Buer and Bur stay apart.
pub(crate) fn keys(spelling: &str) -> Vec<String> {
    let mut keys = vec![String::with_capacity(spelling.len())];
    // For each key, the letters that it writes out. One name treats a letter alike wherever it stands.
    let (mut written_out, mut met) = (vec![0u8], 0u8);
    let mut previous = ' ';
    for letter in spelling.chars() {
        let (plain, digraph) = match (previous, letter) {
            ('a' | 'o' | 'u', '\u{308}') => ("", Some((1, 'e'))),
            (_, 'ø') => ("o", Some((2, 'e'))),
            ('a', '\u{30a}') => ("", Some((4, 'a'))),
            (_, 'đ') => ("d", Some((8, 'j'))),
            (_, 'æ') => ("ae", None),
            (_, 'œ') => ("oe", None),
            (_, 'þ') => ("th", None),
            (_, 'ĳ') => ("ij", None),
            (_, 'ð') => ("d", None),
            (_, 'ħ') => ("h", None),
            (_, 'ł' | 'ŀ') => ("l", None),
            (_, 'ŋ') => ("n", None),
            (_, 'ŧ') => ("t", None),
            // Modifier letters stand in for apostrophes.
            (_, '\u{2b0}'..='\u{36f}') => ("", None),
            _ => {
                keys.iter_mut().for_each(|key| key.extend(letter.is_alphanumeric().then_some(letter)));
                ("", None)
            }
        };
        keys.iter_mut().for_each(|key| key.push_str(plain));
        if let Some((kind, second)) = digraph {
            if met & kind == 0 {
                met |= kind;
                keys.extend_from_within(..);
                written_out = [0, kind].iter().flat_map(|bit| written_out.iter().map(move |own| own | bit)).collect();
            }
            keys.iter_mut().zip(&written_out).filter(|(_, own)| *own & kind != 0).for_each(|(key, _)| key.push(second));
        }
        previous = letter;
    }
    keys.retain(|key| !key.is_empty());
    keys
}

/// Whether a value says anything. Senders and registers fill unused fields with `-`.
pub(crate) fn is_name(value: &str) -> bool {
    value.chars().any(char::is_alphanumeric)
}

/// A value of the data as a whole, and each half of a bilingual one such as `Bolzano/Bozen`.
pub(crate) fn with_halves(name: &str) -> impl Iterator<Item = &str> {
    let halves = name.split('/').map(str::trim).filter(move |half| half.len() < name.len() && is_name(half));
    std::iter::once(name).chain(halves)
}

/// The parts of a name between slashes, brackets and dashes with spaces. None if it has only one.
pub(crate) fn parts(name: &str) -> impl Iterator<Item = &str> {
    let parts = name.split(['/', '(', ')']).flat_map(|part| part.split(" - ")).flat_map(|part| part.split(" – "));
    parts.filter(move |part| part.len() < name.len() && is_name(part)).map(str::trim)
}

/// Whether a name has an accent or a letter such as `ø`. One that has none may have lost it on the way.
pub(crate) fn has_diacritic(name: &str) -> bool {
    name.len() <= MAX_NAME_BYTES && spelling(name).contains(|c| matches!(c, 'À'..='\u{24f}' | '\u{300}'..='\u{36f}'))
}

pub(crate) fn is_code(name: &str) -> bool {
    name.bytes().all(|byte| byte.is_ascii_digit())
}

/// A house number in lower case, without leading zeros. Only between two digits does a separator count.
pub(crate) fn house_number(text: &str) -> String {
    let (mut number, mut separator) = (String::new(), None);
    for letter in spelling(text).chars() {
        match letter {
            '0'..='9' => {
                let follows_digit = number.ends_with(|last: char| last.is_ascii_digit());
                match separator.take().filter(|_| follows_digit) {
                    Some(separator) => number.push(separator),
                    None if &number[number.trim_end_matches(|c: char| c.is_ascii_digit()).len()..] == "0" => {
                        number.pop();
                    }
                    None => {}
                }
                number.push(letter);
            }
            '/' | '\\' | '\u{2044}' => separator = Some('/'),
            '-' | '\u{2010}'..='\u{2015}' | '\u{2212}' => separator = Some('-'),
            _ if letter.is_alphanumeric() => {
                separator = None;
                number.push(letter);
            }
            _ => separator = separator.or(Some(' ')),
        }
    }
    number
}
