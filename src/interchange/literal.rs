//! An RDF literal as the data of a node.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct JsonLiteral<'a> {
    pub value: Cow<'a, str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub language: Option<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub datatype: Option<Cow<'a, str>>,
}

#[cfg(feature = "server")]
impl JsonLiteral<'_> {
    /// The literal of a node that has the shape of an imported triple: an IRI as its dwitlit id, and
    /// one general link, which is to its subject.
    pub fn of(node: &crate::Node) -> Option<Self> {
        let is_triple = node.links().len() == 1
            && node.links().all(|link| link.target().is_none())
            && crate::unescape_name(node.dwitlit_id()).contains(':');
        is_triple.then(|| serde_json::from_slice(node.data()).ok()).flatten()
    }
}
