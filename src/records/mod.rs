//! Typed records: a layer over the public API that keeps serde values as JSON under a prefix.

mod fields;
mod finite;

use std::fmt;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use serde_json::value::RawValue;

pub use crate::engine::index::user::FieldType;

use crate::engine::index::user::DeclaredField;
use crate::engine::model::{Link, Node, NodeId, Removal, check_limit};
use crate::engine::query::{IdRange, IndexQuery, NodeQuery, Readable, SearchQuery, Snapshot};
use crate::engine::write::NewNode;
use crate::error::{Error, Result};
use crate::{Database, Transaction};

/// The most declarations in a database, and the most bytes in the prefix and name of one. Every
/// checkpoint holds them all.
const MOST_FIELDS: u64 = 4096;
const MOST_FIELD_BYTES: u64 = 2048;

/// Values of one type, each under a key, as JSON in the nodes whose dwitlit id is a prefix and that key.
///
/// A write adds a version, and reads see only the newest of each key. Earlier versions stay as
/// nodes, unless they are in the way: a unique index has each key once, so a superseded version that
/// holds one which a write needs is removed by that write. So is one that the write repeats exactly.
/// If the newest version is removed as a node, as by [`Database::replace_data_node`], the one before it
/// is the newest again. [`remove`](Self::remove) takes them all.
///
/// The types of its [fields](Self::field) are stored in the database, and hold for every collection.
///
/// ```
/// use dwitlit::*;
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Planet { moons: u32 }
///
/// let db = Database::in_memory();
/// db.create_index(IndexDefinition::key("moons", [".moons"]).prefix("planet/"))?;
/// let planets = db.collection::<Planet>("planet/").field("moons", FieldType::Integer);
/// planets.put("mars", &Planet { moons: 1 })?;
/// planets.update_field("mars", "moons", &2)?;
/// assert!(planets.update_field("mars", "moons", &"two").is_err());
///
/// let found = planets.find(IndexQuery::new("moons").at_least(1)).collect::<Result<Vec<_>>>()?;
/// assert!(matches!(&found[..], [mars] if mars.key == "mars" && mars.value.moons == 2));
/// # Ok::<(), Error>(())
/// ```
pub struct Collection<T> {
    db: Database,
    prefix: String,
    fields: Vec<DeclaredField>,
    _holds: PhantomData<fn(T) -> T>,
}

/// One version of a value in a [`Collection`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Record<T> {
    /// Its dwitlit id, without the collection's prefix.
    pub key: String,
    /// The node that holds it.
    pub id: NodeId,
    /// The value.
    pub value: T,
}

impl Database {
    /// The records whose dwitlit id starts with `prefix`. This only makes a handle.
    pub fn collection<T>(&self, prefix: &str) -> Collection<T> {
        Collection {
            db: self.clone(),
            prefix: prefix.to_owned(),
            fields: Vec::new(),
            _holds: PhantomData,
        }
    }
}

fn invalid(dwitlit_id: &str, field: Option<&str>, reason: impl fmt::Display) -> Error {
    let reason = crate::error::printable(&format!("{:.200}", reason.to_string()));
    Error::InvalidRecord {
        dwitlit_id: dwitlit_id.to_owned(),
        field: field.map(str::to_owned),
        reason,
    }
}

fn parse<V: DeserializeOwned>(dwitlit_id: &str, data: &[u8]) -> Result<V> {
    let data = data.strip_prefix("\u{feff}".as_bytes()).unwrap_or(data);
    serde_json::from_slice(data).map_err(|error| invalid(dwitlit_id, None, error))
}

fn newest(db: &impl Readable, dwitlit_id: &str) -> Result<Option<Node>> {
    db.find_latest(dwitlit_id)?.map_or(Ok(None), |id| db.get_data_node(id))
}

impl<T> Collection<T> {
    /// Refuses any record that lacks the field, or gives it another type. Dots lead into objects, as
    /// in `address.city`.
    ///
    /// This handle's first write, or [`save_fields`](Self::save_fields), stores the declaration in
    /// the database. From then on it holds for every collection's writes under this prefix. Records
    /// that exist already, and nodes that are set without a collection, are not checked.
    #[must_use]
    pub fn field(self, name: &str, field_type: FieldType) -> Self {
        self.declaring(name, field_type, true)
    }

    /// Like [`field`](Self::field), but it may be missing or `null`.
    #[must_use]
    pub fn optional_field(self, name: &str, field_type: FieldType) -> Self {
        self.declaring(name, field_type, false)
    }

    fn declaring(mut self, name: &str, field_type: FieldType, is_required: bool) -> Self {
        let (prefix, name) = (self.prefix.clone(), fields::plain_name(name).to_owned());
        self.fields.push(DeclaredField { prefix, name, field_type, is_required });
        self
    }

    /// Stores this handle's declarations without waiting for its first write.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidRecord`] if one of the fields is stored with a conflicting type.
    pub fn save_fields(&self) -> Result<()> {
        self.db.write(|tx| {
            let declared = self.declarations(tx, &self.prefix)?;
            tx.changing(|writer| writer.set_field_types(&declared))
        })
    }

    /// Removes the stored declarations of a field under this prefix, so that it can be given another
    /// type, and says whether there were any. A handle that declares the field stores it again when
    /// it next writes.
    pub fn forget_field(&self, name: &str) -> Result<bool> {
        let name = fields::plain_name(name);
        self.db.write(|tx| {
            let mut kept = tx.writer().draft().indexes.fields().to_vec();
            let count = kept.len();
            kept.retain(|field| field.prefix != self.prefix || field.name != name);
            tx.changing(|writer| writer.set_field_types(&kept)).map(|()| kept.len() < count)
        })
    }

    /// The stored declarations with this handle's added. An error names the record `dwitlit_id`.
    fn declarations(&self, tx: &mut Transaction, dwitlit_id: &str) -> Result<Vec<DeclaredField>> {
        let mut all = tx.writer().draft().indexes.fields().to_vec();
        for field in &self.fields {
            if all.contains(field) {
                continue;
            }
            let bytes = (field.prefix.len() + field.name.len()) as u64;
            check_limit("the size of a field's prefix and name", bytes, MOST_FIELD_BYTES)?;
            check_limit("the number of declared fields", all.len() as u64 + 1, MOST_FIELDS)?;
            let agreement = all.iter().try_for_each(|earlier| field.check_agrees_with(earlier));
            agreement.map_err(|reason| invalid(dwitlit_id, Some(&field.name), reason))?;
            all.push(field.clone());
        }
        Ok(all)
    }

    /// Removes every version under `key`, and says whether there were any.
    pub fn remove(&self, key: &str) -> Result<bool> {
        Ok(self.db.remove_nodes(NodeQuery::with_dwitlit_id(&self.dwitlit_id(key)))? > 0)
    }

    fn dwitlit_id(&self, key: &str) -> String {
        [&self.prefix, key].concat()
    }
}

impl<T: Serialize + DeserializeOwned> Collection<T> {
    /// Makes `value` the newest version under `key`, unless it is that already.
    pub fn put(&self, key: &str, value: &T) -> Result<NodeId> {
        self.db.write(|tx| self.put_in(tx, key, value))
    }

    /// Like [`put`](Self::put), as a part of a transaction on the same database.
    pub fn put_in(&self, tx: &mut Transaction, key: &str, value: &T) -> Result<NodeId> {
        let dwitlit_id = self.dwitlit_id(key);
        let json = finite::to_json(value).map_err(|error| invalid(&dwitlit_id, None, error))?;
        self.save(
            tx,
            NewNode { dwitlit_id: &dwitlit_id, data: json.as_bytes(), ..NewNode::default() },
            None,
        )
    }

    /// Adds a version with one field changed, and all else as it was. `None` if there is no record.
    /// The field may be one that `T` does not have.
    pub fn update_field(
        &self,
        key: &str,
        name: &str,
        value: &impl Serialize,
    ) -> Result<Option<NodeId>> {
        let dwitlit_id = &self.dwitlit_id(key);
        let refused = |reason: &dyn fmt::Display| invalid(dwitlit_id, Some(name), reason);
        let value = finite::to_json(value).map_err(|error| refused(&error))?;
        self.db.write(|tx| {
            let Some(old) = newest(tx, dwitlit_id)? else { return Ok(None) };
            let json = fields::with_field(
                parse::<Box<RawValue>>(dwitlit_id, old.data())?.get(),
                name,
                &value,
            );
            let json = json.ok_or_else(|| refused(&"it does not lie in an object"))?;
            let links = &Vec::from_iter(old.links());
            self.save(
                tx,
                NewNode { dwitlit_id, links, data: json.as_bytes(), confirmed: None },
                Some(name),
            )
            .map(Some)
        })
    }

    /// Checks a version, and makes it the newest. `changed` is its one new field, if it is an update.
    fn save(
        &self,
        tx: &mut Transaction,
        node: NewNode<'_>,
        changed: Option<&str>,
    ) -> Result<NodeId> {
        let NewNode { dwitlit_id, data, .. } = node;
        let json: Value = parse(dwitlit_id, data)?;
        let catalog = tx.writer().draft().indexes.clone();
        let has_new_fields = self.fields.iter().any(|field| !catalog.fields().contains(field));
        let extended = has_new_fields.then(|| self.declarations(tx, dwitlit_id)).transpose()?;
        let declared = extended.as_deref().unwrap_or(catalog.fields());
        for field in declared.iter().filter(|field| dwitlit_id.starts_with(&field.prefix)) {
            field.check(&json).map_err(|reason| invalid(dwitlit_id, Some(&field.name), reason))?;
        }
        // What could not be read back must not be written.
        serde_json::from_slice::<T>(data).map_err(|error| invalid(dwitlit_id, changed, error))?;
        let id = self.make_newest(tx, node)?;
        if let Some(declared) = extended {
            tx.changing(|writer| writer.set_field_types(&declared))?;
        }
        Ok(id)
    }

    fn make_newest(&self, tx: &mut Transaction, node: NewNode<'_>) -> Result<NodeId> {
        let NewNode { dwitlit_id, links, data, .. } = node;
        let Some(latest) = newest(tx, dwitlit_id)? else { return self.set(tx, node) };
        let [held, new] =
            [latest.data(), data].map(|json| parse::<Box<RawValue>>(dwitlit_id, json));
        if let (Ok(held), Ok(new)) = (held, new)
            && fields::is_same_json(held.get(), new.get())
        {
            return Ok(latest.id());
        }
        // A twin holds all the unique keys that the new version has, so nothing else can be in its way.
        if let Some(twin) = tx.find_data_node(dwitlit_id, links, data)?
            && tx.remove_data_node(twin)? == Removal::Referenced
        {
            // A link to the version before makes this one another node.
            let links = &[links, &[Link::specific(dwitlit_id, latest.id())]].concat();
            return self.set(tx, NewNode { links, ..node });
        }
        self.set(tx, node)
    }

    /// Sets a version, in the place of any superseded ones that hold its unique keys.
    fn set(&self, tx: &mut Transaction, node: NewNode<'_>) -> Result<NodeId> {
        let is_superseded = |view: &Snapshot, holder: NodeId| {
            let name = view.get_data_node(holder)?.ok_or(Error::NoSuchNode { id: holder })?;
            let name = name.dwitlit_id();
            Ok(name == node.dwitlit_id
                || name.starts_with(&self.prefix) && view.find_latest(name)? != Some(holder))
        };
        let stored = tx.changing(|writer| writer.replace(node, is_superseded))?;
        // Any links are those of a node that exists, so their targets do.
        stored.map(|stored| stored.id).ok_or(Error::Aborted)
    }

    /// The newest value under `key`.
    pub fn get(&self, key: &str) -> Result<Option<T>> {
        let node = newest(&self.db.snapshot()?, &self.dwitlit_id(key))?;
        node.map(|node| parse(node.dwitlit_id(), node.data())).transpose()
    }

    /// Every record, by key. Like the other listings, it reads one snapshot.
    pub fn list(&self) -> impl Iterator<Item = Result<Record<T>>> + use<T> {
        let view = self.view();
        let (names, holder) =
            (view.iterate_dwitlit_ids(IdRange::prefix(&self.prefix)), view.clone());
        let nodes =
            names.filter_map(move |name| name.and_then(|name| newest(&holder, &name)).transpose());
        self.read(view, Box::new(nodes), is_newest)
    }

    /// The records among the nodes that [`Readable::find`] gives.
    pub fn find(&self, query: IndexQuery) -> impl Iterator<Item = Result<Record<T>>> + use<T> {
        let view = self.view();
        self.read(view.clone(), Box::new(view.find(query)), is_newest)
    }

    /// The records among the nodes that [`Readable::search`] gives.
    pub fn search(&self, query: SearchQuery) -> impl Iterator<Item = Result<Record<T>>> + use<T> {
        let view = self.view();
        self.read(view.clone(), Box::new(view.search(query).map(|hit| Ok(hit?.node))), is_newest)
    }

    /// The records among the nodes that [`Readable::load_nodes`] gives.
    pub fn select(&self, query: NodeQuery) -> impl Iterator<Item = Result<Record<T>>> + use<T> {
        let view = self.view();
        self.read(view.clone(), Box::new(view.load_nodes(query)), is_newest)
    }

    /// The versions under `key` that are kept, the newest first.
    pub fn versions(&self, key: &str) -> impl Iterator<Item = Result<Record<T>>> + use<T> {
        let (view, query) = (self.view(), NodeQuery::with_dwitlit_id(&self.dwitlit_id(key)));
        self.read(view.clone(), Box::new(view.load_nodes(query.newest_first())), |_, _| Ok(true))
    }

    /// If the database cannot be read, that is the first item of any listing of this view.
    fn view(&self) -> Snapshot {
        self.db.current()
    }

    /// A record that does not parse is an error, after which the listing goes on.
    fn read(
        &self,
        view: Snapshot,
        nodes: Box<dyn Iterator<Item = Result<Node>> + Send + Sync>,
        is_wanted: fn(&Snapshot, &Node) -> Result<bool>,
    ) -> impl Iterator<Item = Result<Record<T>>> + use<T> {
        let prefix = self.prefix.clone();
        let record = move |node: Result<Node>| {
            let node = node?;
            let Some(key) = node.dwitlit_id().strip_prefix(&prefix) else { return Ok(None) };
            let value = is_wanted(&view, &node)?.then(|| parse(node.dwitlit_id(), node.data()));
            Ok(value.transpose()?.map(|value| Record { key: key.to_owned(), id: node.id(), value }))
        };
        nodes.filter_map(move |node| record(node).transpose())
    }
}

fn is_newest(view: &Snapshot, node: &Node) -> Result<bool> {
    Ok(view.find_latest(node.dwitlit_id())? == Some(node.id()))
}

impl<T> Clone for Collection<T> {
    fn clone(&self) -> Self {
        Self { fields: self.fields.clone(), ..self.db.collection(&self.prefix) }
    }
}

impl<T> fmt::Debug for Collection<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Collection").field("prefix", &self.prefix).finish_non_exhaustive()
    }
}
