//! Writes a document on one line, since some clients read only the first line of an answer.

use std::fmt::Write;

use crate::datatype::is_xml_char;

/// A UTF-8 document in the making. Names are the program's own; values and text may be anything.
#[derive(Debug)]
pub struct Writer {
    output: String,
}

impl Writer {
    /// Returns the XML declaration followed by what `root` writes.
    pub fn document(root: impl FnOnce(&mut Self)) -> String {
        let mut writer = Self { output: String::with_capacity(1024) };
        writer.output.push_str(r#"<?xml version="1.0" encoding="UTF-8"?>"#);
        root(&mut writer);
        writer.output
    }

    /// Writes an element around what `content` writes.
    pub fn element(
        &mut self,
        name: &'static str,
        attributes: &[(&'static str, &str)],
        content: impl FnOnce(&mut Self),
    ) {
        self.named(name, attributes, content);
    }

    /// The caller vouches for the names.
    pub(crate) fn named(&mut self, name: &str, attributes: &[(&str, &str)], content: impl FnOnce(&mut Self)) {
        self.output.push('<');
        self.output.push_str(name);
        for (key, value) in attributes {
            self.output.extend([" ", key, "=\""]);
            self.escape(value);
            self.output.push('"');
        }
        self.output.push('>');
        let start = self.output.len();
        content(self);
        if self.output.len() == start {
            self.output.insert(start - 1, '/');
        } else {
            self.output.extend(["</", name, ">"]);
        }
    }

    /// Writes an element that holds only text.
    pub fn text(&mut self, name: &'static str, attributes: &[(&'static str, &str)], text: &str) {
        self.element(name, attributes, |writer| writer.escape(text));
    }

    /// Writes an element without content.
    pub fn empty(&mut self, name: &'static str, attributes: &[(&'static str, &str)]) {
        self.element(name, attributes, |_| {});
    }

    pub(crate) fn escape(&mut self, text: &str) {
        for character in text.chars().filter(|character| is_xml_char(*character)) {
            match character {
                '&' => self.output.push_str("&amp;"),
                '<' => self.output.push_str("&lt;"),
                '>' => self.output.push_str("&gt;"),
                '"' => self.output.push_str("&quot;"),
                '\t' | '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => {
                    // Writing to a `String` cannot fail.
                    let _ = write!(self.output, "&#{};", u32::from(character));
                }
                _ => self.output.push(character),
            }
        }
    }
}
