//! Sending the present state of the nodes that a copy has changed.

use std::io::Write;

use super::own::Own;
use super::peer::failed;
use super::terms::Terms;
use super::wire::{self, Flag, Head, Target};
use crate::engine::log::NodeRecord;
use crate::engine::model::{NodeId, dwitlit_id, link_list};
use crate::engine::query::lineage::{self, Lineage};
use crate::engine::query::{IdSet, Order};
use crate::engine::state::{Live, State};
use crate::error::{Checked, Damage};
use crate::{Error, Result};

/// A change of more ids than this is read as a scan.
const SCAN: u64 = 10_000;

fn links<'a>(
    state: &'a State,
    record: &NodeRecord<'a>,
) -> Checked<impl Iterator<Item = (&'a [u8], Option<NodeId>)> + use<'a>> {
    let packed = record.packed_links(&state.log)?;
    let mut position = link_list::Position::start(record.id, packed);
    Ok(std::iter::from_fn(move || position.next(packed)))
}

fn existing(state: &State, id: NodeId) -> Checked<Live<'_>> {
    state.live(id)?.ok_or(Damage::at(state.commit.end, "a specific link's target is missing"))
}

/// The nodes that were added, and if need be all that they rest on.
fn chosen(state: &State, own: &Own, with_support: bool) -> Checked<IdSet> {
    let mut ids = IdSet::default();
    for range in &own.added {
        if range.end - range.start > SCAN {
            state.log.stored.expect_scan();
        }
        let mut from = NodeId(range.start);
        while let Some(id) = Order::Rising.seek_node(state, from)?.filter(|id| id.0 < range.end) {
            ids.insert(id);
            from = NodeId(id.0 + 1);
        }
    }
    // Targets are lower than their sources, so going downwards meets each node once.
    let mut from = Some(state.next_id).filter(|_| with_support);
    while let Some(id) = from.and_then(|from| ids.seek(Order::Falling, from)) {
        links(state, &existing(state, id)?.record)?
            .filter_map(|(_, target)| target)
            .for_each(|target| ids.insert(target));
        from = Order::Falling.beyond(id);
    }
    Ok(ids)
}

pub fn send(state: &State, terms: &Terms, out: &mut dyn Write) -> Result<()> {
    let stamp = Lineage::new(state).next()?.ok_or(Error::OutOfStep)?.step.stamp;
    let assumed_absent = terms.assumed_absent(state)?;
    let is_first = terms.from.cursor.is_none() && terms.to.cursor.is_none();
    let own = if is_first { Own::everything(state) } else { Own::find(state, &terms.from)? };
    let (ids, mut removed, mut flags) =
        (chosen(state, &own, terms.with_support)?, Vec::new(), Vec::new());
    for &hash in &own.removed {
        removed.extend(state.find(hash)?.is_none().then_some(hash));
    }
    for (&id, &claim) in own.flipped.iter().filter(|&(&id, _)| !own.has_added(id)) {
        if let Some(Live { record, confirmed }) = state.live(id)? {
            flags.push(Flag {
                hash: record.content_hash(),
                dwitlit_id: dwitlit_id::as_text(record.dwitlit_id),
                confirmed,
                claim,
            });
        }
    }
    if ids.iter(Order::Rising).next().is_none()
        && removed.is_empty()
        && flags.is_empty()
        && !terms.even_if_empty
    {
        return Ok(());
    }

    let root = lineage::roots(state)?[0];
    let head = Head { terms: terms.clone(), stamp, root, assumed_absent };
    let mut writer = wire::Writer::start(out, &head, &removed, &flags).map_err(failed)?;
    for id in ids.iter(Order::Rising) {
        let Live { record, confirmed } = existing(state, id)?;
        let link = |(name, target): (_, Option<NodeId>)| {
            let target = match target {
                Some(target) if ids.contains(target) => Some(Target::Sent(target.0)),
                Some(target) => Some(Target::Hash(existing(state, target)?.record.content_hash())),
                None => None,
            };
            Checked::Ok((dwitlit_id::as_text(name), target))
        };
        let node = wire::Node {
            id: id.0,
            hash: record.content_hash(),
            dwitlit_id: dwitlit_id::as_text(record.dwitlit_id),
            links: links(state, &record)?.map(link).collect::<Checked<_>>()?,
            data: record.data(&state.log)?,
            confirmed,
            is_support: !own.has_added(id),
        };
        writer.node(&node).map_err(failed)?;
    }
    writer.finish().map_err(failed)
}
