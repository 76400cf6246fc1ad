//! Writes. Each looks first, and a constraint stops one that has lost a race, which is then tried again.
//!
//! `ANY(ARRAY(SELECT unnest($1)))` hides the length of a list from the planner. Given a plain
//! `ANY($1)` with thousands of keys, it would scan the whole table for each batch.

use std::collections::{BTreeSet, HashMap};

use super::connection::{Connection, per_message};
use super::fault::{Attempt, Fault};
use super::pool::Access;
use super::{Postgres, key};
use crate::engine::encoding::padded;
use crate::engine::model::{Preimage, check_limit};
use crate::{
    ContentHash, Error, Link, MergeReport, NewNode, Node, NodeId, NodeQuery, Readable, Removal,
    Result, Snapshot,
};

/// A row can have a gigabyte, and travels several times over in memory.
const MOST_DATA: u64 = 256 << 20;
/// How many nodes a batch has, unless they have more bytes or links than these.
const BATCH: usize = 5000;
const BATCH_BYTES: usize = 16 << 20;
const BATCH_LINKS: usize = 100_000;

/// A node to insert. Its links have the ids of this database.
struct Row<'a> {
    id: i64,
    hash: ContentHash,
    dwitlit_id: &'a str,
    links: Vec<Link<'a>>,
    data: &'a [u8],
    confirmed: bool,
}

/// The ids and flags of the nodes that have any of these hashes.
fn find(
    connection: &mut Connection,
    hashes: &[ContentHash],
) -> Attempt<HashMap<ContentHash, (i64, bool)>> {
    const FIND: &str = "SELECT content_hash, internal_id, confirmation_flag FROM @data_nodes WHERE content_hash = ANY(ARRAY(SELECT unnest($1)))";
    let mut found = HashMap::new();
    for hashes in per_message(hashes, size_of_val) {
        let hashes = column(hashes, |hash| &hash.as_bytes()[..]);
        for row in connection.query(FIND, &[&hashes])? {
            found.insert(padded(row.try_get(0)?).into(), (row.try_get(1)?, row.try_get(2)?));
        }
    }
    Ok(found)
}

fn column<'a, R, T>(rows: &'a [R], value: impl Fn(&'a R) -> T) -> Vec<T> {
    rows.iter().map(value).collect()
}

/// New internal ids, rising.
fn draw(connection: &mut Connection, count: usize) -> Attempt<Vec<i64>> {
    let rows = connection.query("SELECT nextval('@dwitlit_node_numbers') FROM generate_series(1, CAST($1 AS BIGINT)) ORDER BY 1", &[&(count as i64)])?;
    Ok(rows.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?)
}

/// Says how many flags changed.
fn set_flags(connection: &mut Connection, ids: &[i64], confirmed: bool) -> Attempt<u64> {
    const FLAG: &str = "UPDATE @data_nodes SET confirmation_flag = $2 WHERE internal_id = ANY(ARRAY(SELECT unnest($1))) AND confirmation_flag <> $2 RETURNING 1";
    Ok(connection.query(FLAG, &[&ids, &confirmed])?.len() as u64)
}

/// The row number of each of these dwitlit ids. Those that are new are inserted.
fn number_names<'a>(
    connection: &mut Connection,
    mut unknown: BTreeSet<&'a str>,
) -> Attempt<HashMap<&'a str, i64>> {
    const INSERT: &str = "INSERT INTO @dwitlit_ids (dwitlit_id) SELECT unnest($1) ON CONFLICT (dwitlit_id) DO NOTHING RETURNING dwitlit_id, dwitlit_id_id";
    const KNOWN: &str = "SELECT dwitlit_id, dwitlit_id_id FROM @dwitlit_ids WHERE dwitlit_id = ANY(ARRAY(SELECT unnest($1)))";
    let mut numbers = HashMap::new();
    for sql in [KNOWN, INSERT, KNOWN] {
        // In one order, so that two writers cannot each wait for the other's.
        let sorted = Vec::from_iter(unknown.iter().copied());
        for names in per_message(&sorted, |name| name.len()) {
            for row in connection.query(sql, &[&names])? {
                if let Some(name) = unknown.take(row.try_get::<_, &str>(0)?) {
                    numbers.insert(name, row.try_get(1)?);
                }
            }
        }
    }
    if unknown.is_empty() { Ok(numbers) } else { Err(Fault::Raced) }
}

fn insert(connection: &mut Connection, rows: &[Row<'_>]) -> Attempt<()> {
    const DATA: &str =
        "INSERT INTO @data_table SELECT * FROM unnest(CAST($1 AS BIGINT[]), CAST($2 AS BYTEA[]))";
    const NODES: &str = "INSERT INTO @data_nodes SELECT * FROM unnest(CAST($1 AS BIGINT[]), CAST($2 AS BIGINT[]), CAST($1 AS BIGINT[]),
        CAST($3 AS BIGINT[]), CAST($4 AS BOOLEAN[]), CAST($5 AS BYTEA[]))";
    const LINKS: &str = "INSERT INTO @links (source_internal_id, dwitlit_id_id, target_internal_id, link_index)
        SELECT * FROM unnest(CAST($1 AS BIGINT[]), CAST($2 AS BIGINT[]), CAST($3 AS BIGINT[]), CAST($4 AS BIGINT[]))";
    for row in rows {
        check_limit(
            "for PostgreSQL, the size of a node's data in bytes",
            row.data.len() as u64,
            MOST_DATA,
        )?;
        // A server that hands each session a block of numbers can give one below a target's.
        if row.links.iter().any(|link| link.target().map(key) >= Some(row.id)) {
            return draw(connection, 1000).and(Err(Fault::Raced));
        }
    }
    let links = || {
        rows.iter()
            .flat_map(|row| (0i64..).zip(&row.links).map(|(index, link)| (row.id, index, link)))
    };
    let names = rows.iter().map(|row| row.dwitlit_id).chain(links().map(|it| it.2.dwitlit_id()));
    let names = number_names(connection, names.collect())?;
    for rows in per_message(rows, |row| row.data.len()) {
        connection.query(DATA, &[&column(rows, |row| row.id), &column(rows, |row| row.data)])?;
    }
    let ids = column(rows, |row| row.id);
    let (own, lengths) =
        (column(rows, |row| names[row.dwitlit_id]), column(rows, |row| row.links.len() as i64));
    connection.query(
        NODES,
        &[
            &ids,
            &own,
            &lengths,
            &column(rows, |row| row.confirmed),
            &column(rows, |row| &row.hash.as_bytes()[..]),
        ],
    )?;
    let links = Vec::from_iter(links().map(|(source, index, link)| {
        (source, names[link.dwitlit_id()], link.target().map(key), index)
    }));
    for links in per_message(&links, size_of_val) {
        let (sources, linked, targets, indexes): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
            links.iter().copied().collect();
        connection.query(LINKS, &[&sources, &linked, &targets, &indexes])?;
    }
    Ok(())
}

/// A node's hash, unless a specific link's target does not exist under that dwitlit id.
fn identify(connection: &mut Connection, node: NewNode<'_>) -> Attempt<Option<ContentHash>> {
    const TARGETS: &str = "SELECT internal_id, (SELECT dwitlit_id FROM @dwitlit_ids WHERE dwitlit_id_id = node.dwitlit_id_id), content_hash
        FROM @data_nodes AS node WHERE internal_id = ANY(ARRAY(SELECT unnest($1)))";
    let (ids, mut targets) =
        (Vec::from_iter(node.links.iter().filter_map(Link::target).map(key)), HashMap::new());
    for ids in per_message(&ids, size_of_val) {
        for row in connection.query(TARGETS, &[&ids])? {
            targets.insert(
                row.try_get::<_, i64>(0)?,
                (row.try_get::<_, String>(1)?, ContentHash::from(padded(row.try_get(2)?))),
            );
        }
    }
    let mut buffer = Vec::new();
    let mut preimage = Preimage::new(node.dwitlit_id.as_bytes(), node.data, &mut buffer);
    for link in node.links {
        match link
            .target()
            .map(|id| targets.get(&key(id)).filter(|(name, _)| name == link.dwitlit_id()))
        {
            None => preimage.push_general(link.dwitlit_id().as_bytes()),
            Some(Some(&(_, hash))) => preimage.push_specific(hash),
            Some(None) => return Ok(None),
        }
    }
    Ok(Some(preimage.finish().0))
}

impl Postgres {
    pub(super) fn set(&self, node: NewNode<'_>) -> Result<Option<NodeId>> {
        node.check()?;
        let id = self.0.write(Access::Add, |connection| {
            let Some(hash) = identify(connection, node)? else { return Ok((None, false)) };
            if let Some(&(id, held)) = find(connection, &[hash])?.get(&hash) {
                return match node.confirmed.filter(|&flag| flag != held) {
                    Some(flag) if set_flags(connection, &[id], flag)? == 0 => Err(Fault::Raced),
                    flag => Ok((Some(id), flag.is_some())),
                };
            }
            let NewNode { dwitlit_id, links, data, confirmed } = node;
            let id = draw(connection, 1)?.pop().ok_or(Fault::Raced)?;
            insert(
                connection,
                &[Row {
                    id,
                    hash,
                    dwitlit_id,
                    links: links.to_vec(),
                    data,
                    confirmed: confirmed.unwrap_or(false),
                }],
            )?;
            Ok((Some(id), true))
        })?;
        Ok(id.flatten().map(|id| NodeId(id as u64)))
    }

    pub(super) fn set_flag(&self, id: NodeId, confirmed: bool) -> Result<bool> {
        let exists = self.0.write(Access::Change, |connection| {
            let has_changed = set_flags(connection, &[key(id)], confirmed)? > 0;
            Ok((
                has_changed
                    || !connection
                        .query("SELECT 1 FROM @data_nodes WHERE internal_id = $1", &[&key(id)])?
                        .is_empty(),
                has_changed,
            ))
        })?;
        Ok(exists.unwrap_or(false))
    }

    pub(super) fn remove(&self, id: NodeId) -> Result<Removal> {
        let (id, mut has_tried) = (key(id), false);
        let removal = self.0.write(Access::Change, |connection| {
            if !connection
                .query("SELECT 1 FROM @links WHERE target_internal_id = $1 LIMIT 1", &[&id])?
                .is_empty()
            {
                return Ok((Removal::Referenced, false));
            } else if connection
                .query("DELETE FROM @data_nodes WHERE internal_id = $1 RETURNING 1", &[&id])?
                .is_empty()
            {
                // The answer to an earlier attempt's commit may have been lost.
                return Ok((if has_tried { Removal::Removed } else { Removal::NotFound }, false));
            }
            connection.query("DELETE FROM @links WHERE source_internal_id = $1", &[&id])?;
            connection.query("DELETE FROM @data_table WHERE data_id = $1", &[&id])?;
            has_tried = true;
            Ok((Removal::Removed, true))
        })?;
        Ok(removal.unwrap_or(Removal::NotFound))
    }

    /// Like [`Database::merge`](crate::Database::merge): one transaction, sent in batches.
    /// A database that has never held a node keeps `other`'s internal ids.
    /// Merges into one database take turns.
    pub fn merge(&self, other: &Snapshot) -> Result<MergeReport> {
        self.merge_with_progress(other, |_| ())
    }

    /// Like [`merge`](Self::merge). It tells `progress` what share is done, from 0 to 1.
    pub fn merge_with_progress(
        &self,
        other: &Snapshot,
        mut progress: impl FnMut(f64),
    ) -> Result<MergeReport> {
        const HISTORY: &str = "SELECT 1 FROM @dwitlit_changes WHERE changes > 0 LIMIT 1";
        const SKIP_IDS: &str = "SELECT setval('@dwitlit_node_numbers', $1)";
        let stats = other.stats();
        let report = self.0.write(Access::Import, |connection| {
            let keeps_ids = connection.query(HISTORY, &[])?.is_empty();
            if keeps_ids && stats.next_id.0 > 1 {
                connection.query(SKIP_IDS, &[&(key(stats.next_id) - 1)])?;
            }
            let mut report = MergeReport::default();
            let mut nodes = other.load_nodes(NodeQuery::all());
            loop {
                let batch = next_batch(&mut nodes)?;
                if batch.is_empty() {
                    return Ok((report, report.added + report.flags_changed > 0));
                }
                // PostgreSQL keeps its plan for checking the foreign key. One that was made for a
                // small table would scan the whole table for each link.
                if !self.0.is_cockroach {
                    connection.run("DISCARD PLANS")?;
                }
                merge_batch(connection, other, &batch, keeps_ids, &mut report)?;
                progress((report.added + report.existing) as f64 / stats.nodes as f64);
            }
        })?;
        let report = report.unwrap_or_default();
        if report.added >= BATCH as u64 {
            self.analyze();
        }
        Ok(report)
    }

    /// Updates the planner's statistics. Each table has a transaction of its own, since `ANALYZE`
    /// holds a lock to the end of one. The nodes are stored already, so a failure is not reported.
    fn analyze(&self) {
        let Ok(mut connection) = self.0.take() else { return };
        for table in ["dwitlit_ids", "data_nodes", "data_table", "links"] {
            _ = connection.query(&format!("ANALYZE @{table}"), &[]);
        }
    }
}

fn next_batch(nodes: &mut impl Iterator<Item = Result<Node>>) -> Result<Vec<Node>> {
    let (mut batch, mut bytes, mut links) = (Vec::new(), 0, 0);
    while batch.len() < BATCH && bytes < BATCH_BYTES && links < BATCH_LINKS {
        let Some(node) = nodes.next().transpose()? else { break };
        bytes += node.data().len();
        links += node.links().len();
        batch.push(node);
    }
    Ok(batch)
}

fn merge_batch(
    connection: &mut Connection,
    other: &Snapshot,
    batch: &[Node],
    keeps_ids: bool,
    report: &mut MergeReport,
) -> Attempt<()> {
    // By their id, the hashes of the batch and of its targets.
    let mut hashes = HashMap::new();
    if !keeps_ids {
        hashes.extend(batch.iter().map(|node| (node.id(), node.hash())));
        for id in batch.iter().flat_map(Node::links).filter_map(|link| link.target()) {
            if let std::collections::hash_map::Entry::Vacant(entry) = hashes.entry(id) {
                entry.insert(other.get_data_node(id)?.ok_or(Error::NoSuchNode { id })?.hash());
            }
        }
    }
    let mut here = find(connection, &Vec::from_iter(hashes.values().copied()))?;
    let (old, new): (Vec<_>, Vec<_>) =
        batch.iter().partition(|node| here.contains_key(&node.hash()));
    let confirming = Vec::from_iter(
        old.iter().filter(|node| node.is_confirmed()).map(|node| here[&node.hash()].0),
    );
    report.flags_changed += set_flags(connection, &confirming, true)?;
    (report.existing, report.added) =
        (report.existing + old.len() as u64, report.added + new.len() as u64);

    let ids = if keeps_ids {
        new.iter().map(|node| key(node.id())).collect()
    } else {
        draw(connection, new.len())?
    };
    here.extend(new.iter().zip(&ids).map(|(node, &id)| (node.hash(), (id, false))));
    let target = |id: NodeId| {
        if keeps_ids {
            Ok(id)
        } else {
            here.get(&hashes[&id]).map(|it| NodeId(it.0 as u64)).ok_or(Fault::Raced)
        }
    };
    let rows = new.iter().zip(ids).map(|(node, id)| {
        let links = node.links().map(|link| Ok((link.target().map(target).transpose()?, link)));
        let links = links
            .map(|it: Attempt<_>| {
                it.map(|(target, link)| Link::new(link.into_dwitlit_id(), target))
            })
            .collect::<Attempt<_>>()?;
        Ok(Row {
            id,
            hash: node.hash(),
            dwitlit_id: node.dwitlit_id(),
            links,
            data: node.data(),
            confirmed: node.is_confirmed(),
        })
    });
    insert(connection, &rows.collect::<Attempt<Vec<_>>>()?)
}
