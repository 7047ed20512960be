//! Bounded XML reading and one-line XML writing.

mod datatype;
mod element;
mod encoding;
mod excerpt;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use datatype::{any_uri, language, token};
pub use element::Element;
pub use encoding::mend_utf8;
pub use excerpt::excerpt;
pub use reader::{XmlError, read, read_forgiving};
pub use writer::Writer;
