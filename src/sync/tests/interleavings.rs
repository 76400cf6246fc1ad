//! Short stories in which something happens while a sync waits, tried at each of its requests.

use super::stepping::{Answer, Request, Site, Stepping};
use crate::{Database, NodeQuery, SyncOptions};

struct Pair {
    copy: Site,
    hub: Site,
    folder: tempfile::TempDir,
}

fn add(site: &Site, name: &str) {
    site.db().set_data_node(name, &[], b"", None).unwrap();
}

fn remove(site: &Site, name: &str) {
    site.db().remove_nodes(NodeQuery::with_dwitlit_id(name)).unwrap();
}

fn names(site: &Site) -> String {
    Vec::from_iter(site.content().into_keys().map(|(name, _)| name)).join(" ")
}

impl Pair {
    fn new() -> Self {
        let [copy, hub] = [(); 2].map(|()| Site::new(Database::in_memory()));
        Self { copy, hub, folder: tempfile::tempdir().unwrap() }
    }

    /// Both have `a`.
    fn in_step() -> Self {
        let pair = Self::new();
        add(&pair.hub, "a");
        pair.sync();
        pair
    }

    fn sync(&self) {
        SyncOptions::new().sync(&self.copy.db(), &self.hub.db()).unwrap();
    }
}

/// Runs `meanwhile` before each request of a sync in turn. Both copies must end with `expected`.
fn at_every_request(start: fn() -> Pair, meanwhile: fn(&Pair), expected: &str) {
    for requests in 0.. {
        let pair = start();
        let mut held = Stepping::start(SyncOptions::new(), &pair.copy, &pair.hub);
        for _ in 0..requests {
            held.step(Answer::Arrives);
        }
        if held.next.is_none() {
            assert!(requests > 4);
            break;
        }
        meanwhile(&pair);
        held.run_until(None);
        pair.sync();
        assert_eq!([names(&pair.copy), names(&pair.hub)], [expected; 2], "after {requests}");
        assert_eq!(held.conflicts, [], "after {requests}");
    }
}

#[test]
fn a_sync_that_others_overtake_does_not_undo_their_work() {
    let meanwhile = |pair: &Pair| {
        add(&pair.copy, "x");
        pair.sync();
        add(&pair.hub, "y");
        pair.sync();
        remove(&pair.hub, "y");
    };
    at_every_request(Pair::in_step, meanwhile, "a x");
}

#[test]
fn a_late_pull_does_not_bring_a_removed_node_back() {
    let meanwhile = |pair: &Pair| {
        add(&pair.copy, "x");
        pair.sync();
        remove(&pair.copy, "x");
    };
    at_every_request(Pair::in_step, meanwhile, "a");
}

#[test]
fn a_late_first_copy_does_not_bring_a_removed_node_back() {
    let start = || {
        let pair = Pair::new();
        pair.sync();
        // More commits than a first page of history holds.
        for _ in 0..20 {
            add(&pair.hub, "a");
            remove(&pair.hub, "a");
        }
        add(&pair.hub, "x");
        pair
    };
    let meanwhile = |pair: &Pair| {
        add(&pair.copy, "y");
        pair.sync();
        remove(&pair.hub, "x");
        pair.sync();
    };
    at_every_request(start, meanwhile, "y");
}

#[test]
fn changes_do_not_land_in_a_later_backup_of_their_sender() {
    let pair = Pair::in_step();
    pair.copy.restore(pair.hub.backup(&pair.folder));
    add(&pair.hub, "x");
    let mut held = Stepping::start(SyncOptions::new(), &pair.copy, &pair.hub);
    held.run_until(Some(Request::Receive));
    remove(&pair.hub, "x");
    pair.copy.restore(pair.hub.backup(&pair.folder));
    held.run_until(None);
    assert_eq!([names(&pair.copy), names(&pair.hub)], ["a", "a"]);
}

#[test]
fn a_push_goes_through_while_other_copies_push() {
    let pair = Pair::in_step();
    let third = Site::new(Database::in_memory());
    add(&pair.copy, "x");
    let mut held = Stepping::start(SyncOptions::new().push_only(), &pair.copy, &pair.hub);
    let mut others = 0;
    while held.next.is_some() {
        add(&third, &format!("n{others}"));
        SyncOptions::new().sync(&third.db(), &pair.hub.db()).unwrap();
        held.step(Answer::Arrives);
        others += 1;
    }
    assert!(names(&pair.hub).ends_with('x') && others < 20, "{others}");
}
