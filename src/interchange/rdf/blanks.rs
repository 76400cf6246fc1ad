//! The names of blank nodes.
//!
//! Each starts with the *scope* of its file, which keeps the blank nodes of different files apart.
//! That is the hash of the file's content. A replacement keeps the scope that its import has, so that
//! an edit leaves the other triples as they are.

use std::collections::HashMap;

use oxrdf::BlankNode;

use super::outline::Outline;
use crate::interchange::context::Context;
use crate::interchange::limits::rdf::UNLABELLED;
use crate::interchange::remembered::{BlankScope, Description};
use crate::{Database, Result};

fn short(hash: blake3::Hash) -> String {
    hash.to_hex()[..16].to_owned()
}

/// Chooses the scope for a file with this hash, and has the import remember it.
fn choose_scope(
    db: &Database,
    hash: blake3::Hash,
    replaces: bool,
    context: &mut Context<'_>,
) -> Result<String> {
    let (content, snapshot) = (short(hash), db.snapshot()?);
    let name = context.named.as_ref().map(|named| &*named.name);
    let others = Description::of_others(snapshot.state(), name).map_err(|it| snapshot.named(it))?;
    let is_free = |scope: &String| {
        let mut others = others.iter().filter_map(|other| other.blanks.as_ref());
        !others.any(|other| other.scope == *scope && other.content != content)
    };
    let earlier = context.named.as_ref().and_then(|named| named.earlier.as_ref()?.blanks.as_ref());
    let kept = earlier.filter(|it| replaces || it.content == content).map(|it| it.scope.clone());
    let hashes = std::iter::successors(Some(hash), |hash| Some(blake3::hash(hash.as_bytes())));
    let scope = kept.into_iter().chain(hashes.map(short)).find(is_free).unwrap_or_default();
    if let Some(named) = &mut context.named {
        named.description.blanks = Some(BlankScope { scope: scope.clone(), content });
    }
    Ok(scope)
}

/// Names the blank nodes of one file, alike each time that it is read.
pub struct Blanks {
    scope: String,
    /// The parser gives these random labels. They cannot outlive their statement.
    unlabelled: HashMap<u128, u64>,
    count: u64,
}

impl Blanks {
    pub fn new(
        db: &Database,
        hash: blake3::Hash,
        replaces: bool,
        context: &mut Context<'_>,
    ) -> Result<Self> {
        let scope = choose_scope(db, hash, replaces, context)?;
        Ok(Self { scope, unlabelled: HashMap::new(), count: 0 })
    }

    pub fn end_statement(&mut self) {
        if !self.unlabelled.is_empty() {
            self.unlabelled = HashMap::new();
        }
    }

    pub fn name(&mut self, node: &BlankNode, outline: &Outline) -> Result<String, String> {
        let Some(random) =
            node.as_ref().unique_id().filter(|_| outline.may_be_random(node.as_str()))
        else {
            return Ok(format!("_:{}-{}", self.scope, node.as_str()));
        };
        if self.unlabelled.len() == UNLABELLED {
            return Err(format!(
                "a statement is past the limit of {UNLABELLED} blank nodes without labels"
            ));
        }
        let number = self.unlabelled.entry(random).or_insert_with(|| {
            self.count += 1;
            self.count
        });
        Ok(format!("_:{}_{number}", self.scope))
    }
}
