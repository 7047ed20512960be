//! Reads a document into a tree, within limits. Nothing is fetched, and no entity is defined or expanded.

use std::borrow::Cow;
use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

use crate::element::Binding;
use crate::{Element, encoding};

/// A prism in a PIDF-LO in a HELD answer is 12 deep.
const MAX_DEPTH: usize = 64;
/// On one element, namespace declarations included. Some generators declare 30 namespaces on the root.
const MAX_ATTRIBUTES: usize = 128;
/// In scope at once. It bounds the search that each element's name needs.
const MAX_NAMESPACES: usize = 256;
/// One element is allowed for this many bytes of the size limit, which bounds the tree's memory. The shortest element
/// that real documents repeat, `<pos>`, takes about 30.
const BYTES_PER_ELEMENT: usize = 16;
/// `&#x0010FFFF;` and a little more.
const MAX_REFERENCE_BYTES: usize = 16;

/// Why a document was refused. The messages quote nothing from it, so they may be logged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum XmlError {
    /// It is longer than the caller's limit.
    #[error("the XML is longer than {0} bytes")]
    TooLarge(usize),
    /// Its elements nest too deeply.
    #[error("the XML is nested deeper than {MAX_DEPTH} elements")]
    TooDeep,
    /// It has more elements than its size limit allows.
    #[error("the XML has more than {0} elements")]
    TooManyElements(usize),
    /// One element has too many attributes.
    #[error("an XML element has more than {MAX_ATTRIBUTES} attributes")]
    TooManyAttributes,
    /// Too many namespace declarations are in scope.
    #[error("the XML has more than {MAX_NAMESPACES} namespace declarations in scope")]
    TooManyNamespaces,
    /// It has a document type declaration.
    #[error("XML with a DOCTYPE is not accepted")]
    Doctype,
    /// It is not well-formed.
    #[error("malformed XML in line {line}: {cause}")]
    Malformed {
        /// Where reading stopped, counted from 1.
        line: usize,
        /// What was wrong there.
        cause: &'static str,
    },
}

/// Reads a well-formed document of at most `max_bytes`. Also tolerated: white space before the declaration, a prefix
/// that is never bound, a wrong encoding, and NUL bytes at the end.
pub fn read(bytes: &[u8], max_bytes: usize) -> Result<Element, XmlError> {
    parse(bytes, max_bytes, false)
}

/// Like [`read`], for documents whose loss would misroute a call. Also tolerated: an ampersand that starts no known
/// reference (it stays text), a repeated attribute (the first counts), an attribute without quotes or value, and
/// anything after the root element.
pub fn read_forgiving(bytes: &[u8], max_bytes: usize) -> Result<Element, XmlError> {
    parse(bytes, max_bytes, true)
}

fn parse(bytes: &[u8], max_bytes: usize, forgiving: bool) -> Result<Element, XmlError> {
    if bytes.len() > max_bytes {
        return Err(XmlError::TooLarge(max_bytes));
    }
    let text = encoding::decode(bytes);
    let mut reader = Reader::from_str(&text);
    reader.config_mut().allow_dangling_amp = forgiving;
    reader.config_mut().expand_empty_elements = true;
    let max_elements = max_bytes / BYTES_PER_ELEMENT;
    Parser { text: &text, reader, forgiving, max_elements, elements: 0, open: Vec::new(), bindings: Vec::new() }.run()
}

struct Parser<'a> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
    forgiving: bool,
    max_elements: usize,
    elements: usize,
    /// The elements whose end is still to come, each with the number of bindings in scope outside it.
    open: Vec<(Element, usize)>,
    /// Those in scope, innermost last.
    bindings: Vec<Binding>,
}

impl Parser<'_> {
    fn run(mut self) -> Result<Element, XmlError> {
        let mut root = None;
        loop {
            match self.reader.read_event().map_err(|error| self.malformed(cause(&error)))? {
                Event::Start(_) | Event::Empty(_) if root.is_some() => {
                    return Err(self.malformed("a second root element"));
                }
                Event::Start(tag) | Event::Empty(tag) => self.start(&tag)?,
                Event::End(_) => root = self.end(),
                Event::Text(text) => self.append(&text.xml10_content())?,
                Event::CData(text) => self.append(&text.xml10_content())?,
                Event::GeneralRef(name) => self.append(&self.resolve(&format!("&{};", name.into_inner()))?)?,
                Event::DocType(_) => return Err(XmlError::Doctype),
                Event::Comment(_) | Event::Decl(_) | Event::PI(_) => {}
                Event::Eof if self.elements == 0 => return Err(self.malformed("there is no element")),
                Event::Eof => return root.ok_or_else(|| self.malformed("the document is cut off")),
            }
            if let Some(root) = root.take_if(|_| self.forgiving) {
                return Ok(root);
            }
        }
    }

    fn start(&mut self, tag: &BytesStart<'_>) -> Result<(), XmlError> {
        self.elements += 1;
        if self.elements > self.max_elements {
            return Err(XmlError::TooManyElements(self.max_elements));
        }
        if self.open.len() == MAX_DEPTH {
            return Err(XmlError::TooDeep);
        }
        let outer_bindings = self.bindings.len();
        let attributes = self.attributes(tag)?;
        let qualified = tag.name().into_inner();
        let (prefix, name) = qualified.split_once(':').unwrap_or(("", qualified));
        if !name.starts_with(|first: char| first.is_alphabetic() || first == '_') {
            return Err(self.malformed("a tag has no name"));
        }
        let binding = self.bindings.iter().rfind(|(bound, _)| bound == prefix);
        let namespace = binding.and_then(|(_, namespace)| namespace.clone());
        let element = Element {
            namespace,
            qualified_name: qualified.to_owned(),
            name_start: qualified.len() - name.len(),
            bindings: Vec::new(),
            attributes,
            text: String::new(),
            children: Vec::new(),
        };
        self.open.push((element, outer_bindings));
        Ok(())
    }

    /// Returns the ordinary attributes, and brings the namespace declarations into scope.
    fn attributes(&mut self, tag: &BytesStart<'_>) -> Result<Vec<(String, String)>, XmlError> {
        let mut written = if self.forgiving { tag.html_attributes() } else { tag.attributes() };
        let mut attributes = Vec::new();
        for (index, attribute) in written.with_checks(!self.forgiving).enumerate() {
            if index == MAX_ATTRIBUTES {
                return Err(XmlError::TooManyAttributes);
            }
            let attribute = attribute.map_err(|_| self.malformed("an attribute is faulty or repeated"))?;
            let key = attribute.key.into_inner();
            let value = self.resolve(&attribute.value)?;
            match key.strip_prefix("xmlns:").or((key == "xmlns").then_some("")) {
                Some(_) if self.bindings.len() == MAX_NAMESPACES => return Err(XmlError::TooManyNamespaces),
                Some(prefix) => {
                    let namespace = Some(value.trim()).filter(|name| !name.is_empty());
                    self.bindings.push((prefix.to_owned(), namespace.map(Arc::from)));
                }
                None => attributes.push((key.to_owned(), value.into_owned())),
            }
        }
        Ok(attributes)
    }

    /// Closes the innermost element, and returns it if it is the root.
    fn end(&mut self) -> Option<Element> {
        let (mut element, outer_bindings) = self.open.pop()?;
        element.bindings = self.bindings.drain(outer_bindings..).collect();
        let Some((parent, _)) = self.open.last_mut() else { return Some(element) };
        parent.children.push(element);
        None
    }

    fn append(&mut self, text: &str) -> Result<(), XmlError> {
        let is_blank = || text.bytes().all(|byte| byte.is_ascii_whitespace() || byte == 0);
        match self.open.last_mut() {
            // Indentation would be trimmed anyway, and so need not be stored.
            Some((element, _)) if element.text.is_empty() => element.text.push_str(text.trim_start()),
            Some((element, _)) => element.text.push_str(text),
            None if is_blank() => {}
            None => return Err(self.malformed("text outside the root element")),
        }
        Ok(())
    }

    /// Replaces character references and the five predefined entities.
    fn resolve<'t>(&self, text: &'t str) -> Result<Cow<'t, str>, XmlError> {
        match unescape(text) {
            Ok(resolved) => Ok(resolved),
            Err(_) if self.forgiving => Ok(resolve_where_possible(text).into()),
            Err(_) => Err(self.malformed(BAD_REFERENCE)),
        }
    }

    fn malformed(&self, cause: &'static str) -> XmlError {
        let position = usize::try_from(self.reader.buffer_position()).unwrap_or(usize::MAX);
        let line = 1 + self.text.bytes().take(position).filter(|byte| *byte == b'\n').count();
        XmlError::Malformed { line, cause }
    }
}

const BAD_REFERENCE: &str = "an ampersand starts no character reference or predefined entity";

fn resolve_where_possible(mut rest: &str) -> String {
    let mut resolved = String::with_capacity(rest.len());
    while let Some(start) = rest.find('&') {
        resolved.push_str(&rest[..start]);
        rest = &rest[start..];
        let end = rest.bytes().take(MAX_REFERENCE_BYTES).position(|byte| byte == b';');
        let reference = end.and_then(|end| Some((unescape(&rest[..=end]).ok()?, end + 1)));
        let (replacement, length) = reference.unwrap_or((Cow::Borrowed("&"), 1));
        resolved.push_str(&replacement);
        rest = &rest[length..];
    }
    resolved + rest
}

/// quick-xml's own messages quote the document.
fn cause(error: &quick_xml::Error) -> &'static str {
    use quick_xml::errors::IllFormedError::{MismatchedEndTag, UnclosedReference, UnmatchedEndTag};
    match error {
        quick_xml::Error::IllFormed(MismatchedEndTag { .. } | UnmatchedEndTag(_)) => {
            "an end tag does not match its start tag"
        }
        quick_xml::Error::IllFormed(UnclosedReference) => BAD_REFERENCE,
        _ => "markup is faulty or never closed",
    }
}
