//! The tree that a document is read into.

use std::sync::Arc;

/// A prefix and its namespace. The default namespace has the empty prefix.
pub(crate) type Binding = (String, Option<Arc<str>>);

/// An element with its content. The reader bounds the tree's depth, so it is safe to walk by recursion.
///
/// Names are looked up by their local part and without regard to case, since peers get prefixes, namespaces and
/// case wrong. Where the namespace matters, ask for it.
#[derive(Debug, PartialEq, Eq)]
pub struct Element {
    /// Shared, or one long name on many elements would take far more memory than the document.
    pub(crate) namespace: Option<Arc<str>>,
    /// As written, with its prefix.
    pub(crate) qualified_name: String,
    /// Where the local name starts in it.
    pub(crate) name_start: usize,
    /// The prefixes that this element binds.
    pub(crate) bindings: Vec<Binding>,
    /// Names as written, with their prefix. Namespace declarations are left out.
    pub(crate) attributes: Vec<(String, String)>,
    pub(crate) text: String,
    pub(crate) children: Vec<Element>,
}

impl Element {
    /// The local name.
    pub fn name(&self) -> &str {
        &self.qualified_name[self.name_start..]
    }

    /// The namespace; none if there is no default, or if the prefix was never bound.
    pub fn namespace(&self) -> Option<&str> {
        self.namespace.as_deref()
    }

    /// Whether the element has this local name.
    pub fn is(&self, name: &str) -> bool {
        self.name().eq_ignore_ascii_case(name)
    }

    /// An attribute's trimmed value. One without a prefix wins over one with.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let plain = self.attributes.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        let has_local_name = |key: &str| key.split_once(':').is_some_and(|(_, local)| local.eq_ignore_ascii_case(name));
        plain.or_else(|| self.attributes.iter().find(|(key, _)| has_local_name(key))).map(|(_, value)| value.trim())
    }

    /// The text directly inside the element, joined and trimmed.
    pub fn text(&self) -> &str {
        self.text.trim()
    }

    /// The child elements, in order.
    pub fn children(&self) -> &[Element] {
        &self.children
    }

    /// The first child with this local name.
    pub fn child(&self, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.is(name))
    }
}
