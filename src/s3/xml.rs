//! S3's replies as a small tree. Stores differ in order, namespaces and extra elements, so callers
//! pick what they need by local name.

use std::borrow::Cow;

use quick_xml::Reader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

/// S3's deepest document has seven levels.
const MAX_DEPTH: usize = 32;
const NAMESPACE: &str = "http://s3.amazonaws.com/doc/2006-03-01/";

#[derive(Debug, Clone, Default)]
pub(super) struct Element {
    pub(super) name: String,
    pub(super) text: String,
    children: Vec<Element>,
}

impl Element {
    pub(super) fn parse(document: &[u8]) -> Result<Self, String> {
        let mut reader = Reader::from_reader(document);
        let mut open: Vec<Self> = Vec::new();
        let named = |tag: &BytesStart| Self {
            name: String::from_utf8_lossy(tag.local_name().as_ref()).into_owned(),
            ..Self::default()
        };
        loop {
            let mut closed = None;
            let text: Cow<str> = match reader.read_event().map_err(|error| error.to_string())? {
                Event::Start(_) if open.len() == MAX_DEPTH => {
                    return Err(format!("it nests deeper than {MAX_DEPTH} levels"));
                }
                Event::Start(tag) => {
                    open.push(named(&tag));
                    continue;
                }
                Event::Empty(tag) => {
                    closed = Some(named(&tag));
                    "".into()
                }
                Event::End(_) => {
                    closed = open.pop();
                    "".into()
                }
                Event::Text(text) => text.decode().map_err(|error| error.to_string())?,
                Event::CData(text) => text.decode().map_err(|error| error.to_string())?,
                Event::GeneralRef(entity) => match entity
                    .resolve_char_ref()
                    .map_err(|error| error.to_string())?
                {
                    Some(character) => character.to_string().into(),
                    None => {
                        let name = String::from_utf8_lossy(&entity);
                        resolve_predefined_entity(&name).ok_or(format!("&{name}; is no known entity"))?.into()
                    }
                },
                Event::Eof => return Err("it ends too soon".into()),
                _ => continue,
            };
            match (closed, open.last_mut()) {
                (Some(root), None) => return Ok(root),
                (Some(child), Some(parent)) => parent.children.push(child),
                (None, Some(current)) => current.text.push_str(&text),
                (None, None) => {}
            }
        }
    }

    pub(super) fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// The first element along a path such as `Owner/ID`.
    pub(super) fn find(&self, path: &str) -> Option<&Self> {
        path.split('/').try_fold(self, |parent, name| parent.children.iter().find(|child| child.name == name))
    }

    /// The text at a path, unless it is empty.
    pub(super) fn get(&self, path: &str) -> Option<&str> {
        self.find(path).map(|element| element.text.as_str()).filter(|text| !text.is_empty())
    }
}

/// An element that holds text. Line ends become references, which a parser does not normalise.
pub(super) fn leaf(name: &str, text: &str) -> String {
    let escaped = quick_xml::escape::escape(text).replace('\r', "&#13;").replace('\n', "&#10;");
    format!("<{name}>{escaped}</{name}>")
}

pub(super) fn document(root: &str, content: &str) -> String {
    format!("<{root} xmlns=\"{NAMESPACE}\">{content}</{root}>")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_survives_a_round_trip() {
        let key = " a&b <c>\r\n\"é\" ";
        let root = Element::parse(document("R", &format!("<O>{}</O>", leaf("Key", key))).as_bytes()).unwrap();
        assert_eq!(root.get("O/Key"), Some(key));
    }

    #[test]
    fn cut_and_bottomless_documents_are_refused() {
        assert_eq!(Element::parse(b"<a><b>x</b>").unwrap_err(), "it ends too soon");
        assert!(Element::parse("<a>".repeat(100_000).as_bytes()).unwrap_err().contains("32 levels"));
    }
}
