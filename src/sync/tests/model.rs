//! Copies under seeded writes, compactions, restores and syncs. Each sync can wait between any two
//! of its requests, for any time, and any answer can be lost.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;

use super::stepping::{Answer, Content, Request, Site, Stepping};
use crate::{ConflictKind, Database, History, Link, NodeQuery, Readable, Removal, SyncOptions};

type Hash = [u8; 32];

const STEPS: usize = 150;
const MOST_WAITING: usize = 4;

#[derive(Clone, Copy, Debug)]
struct Setup {
    copies: usize,
    has_restores: bool,
    /// Whether copies may add the same node. Then they only have to converge.
    has_twins: bool,
    /// Whether the first and the last copy sync too. Then only each sync must leave its two equal.
    is_ring: bool,
}

/// What a copy has been through. A backup saves this with the nodes.
#[derive(Clone, Default)]
struct Past {
    content: Content,
    removed: HashSet<Hash>,
}

impl Past {
    fn listing(&self) -> Vec<String> {
        let line =
            |((name, hash), flag): (&(_, Hash), _)| format!("{name} {:02x?} {flag}", &hash[..3]);
        self.content.iter().map(line).collect()
    }

    fn holds(&self, hash: &Hash) -> bool {
        self.content.keys().any(|(_, held)| held == hash)
    }
}

struct Backup {
    db: Database,
    past: Past,
    /// The nodes whose flag was the same on all copies, and has not been set since.
    agreed: HashSet<Hash>,
}

/// What users have done to a node.
#[derive(Default)]
struct Story {
    is_removed: bool,
    flag: bool,
    flag_setters: HashSet<usize>,
    /// A reported conflict says that it stays.
    is_revived: bool,
    /// A restore may have lost its only copy.
    may_be_lost: bool,
    /// A copy in the middle has lost all trace of it, and so passes no removal of it on.
    is_forgotten: bool,
    /// A restore may have lost a change of its flag, or offer an old one again.
    has_doubtful_flag: bool,
}

struct World {
    rng: Rng,
    setup: Setup,
    sites: Vec<Site>,
    pasts: Vec<Past>,
    /// The pairs of copies that sync with each other.
    pairs: Vec<[usize; 2]>,
    waiting: Vec<Stepping>,
    backups: HashMap<usize, Backup>,
    stories: HashMap<Hash, Story>,
    folder: tempfile::TempDir,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let copies = rng.usize(2..=4);
        let setup = Setup {
            copies,
            has_restores: rng.bool(),
            has_twins: rng.u8(..4) == 0,
            is_ring: copies > 2 && rng.u8(..5) == 0,
        };
        let pairs = if setup.is_ring {
            Vec::from_iter((0..copies).map(|copy| [copy, (copy + 1) % copies]))
        } else {
            Vec::from_iter((1..copies).map(|copy| [copy, rng.usize(..copy)]))
        };
        println!("seed {seed}: {setup:?} {pairs:?}");
        let mut world = Self {
            rng,
            setup,
            sites: (0..copies).map(|_| Site::new(Database::in_memory())).collect(),
            pasts: vec![Past::default(); copies],
            pairs,
            waiting: Vec::new(),
            backups: HashMap::new(),
            stories: HashMap::new(),
            folder: tempfile::tempdir().unwrap(),
        };
        // Copies that have met only through a third are refused, and so is a backup from before
        // the first sync.
        if setup.is_ring || world.rng.u8(..4) == 0 {
            world.write(0);
            for site in &world.sites[1..] {
                site.restore(world.sites[0].backup(&world.folder));
            }
        } else if setup.has_restores {
            world.write(0);
            world.sync_until_quiet();
        }
        // The invariant does not cover a first meeting of two copies that a third comes between.
        for &[db, other] in world.pairs.clone().iter().filter(|_| setup.is_ring) {
            world.sites[db].db().set_data_node("first", &[], &[db as u8], None).unwrap();
            SyncOptions::new().sync(&world.sites[db].db(), &world.sites[other].db()).unwrap();
        }
        world.watch();
        world
    }

    fn has_stories(&self) -> bool {
        !self.setup.has_twins && !self.setup.is_ring
    }

    /// Checks that no copy has regained a node that it had removed, without a report.
    fn watch(&mut self) {
        let has_stories = self.has_stories();
        for (copy, past) in self.pasts.iter_mut().enumerate() {
            let content = self.sites[copy].content();
            let gone = past.content.keys().filter(|node| !content.contains_key(node));
            past.removed.extend(gone.map(|(_, hash)| hash));
            for (name, hash) in content.keys().filter(|(_, hash)| past.removed.contains(hash)) {
                let is_excused = |story: &Story| story.is_revived || story.is_forgotten;
                assert!(
                    !has_stories || is_excused(&self.stories[hash]),
                    "{name} is back on copy {copy}"
                );
            }
            past.content = content;
        }
    }

    fn write(&mut self, copy: usize) {
        let db = self.sites[copy].db();
        let nodes = Vec::from_iter(db.load_nodes(NodeQuery::all()).map(Result::unwrap));
        // Races need several changes to one node, so the newest are preferred.
        let node = self.rng.choice(&nodes[nodes.len().saturating_sub(4)..]);
        match (self.rng.u8(..10), node) {
            (0..3, Some(node)) => {
                println!("copy {copy} removes {}", node.dwitlit_id());
                if db.remove_data_node(node.id()).unwrap() == Removal::Removed {
                    self.stories.entry(*node.hash().as_bytes()).or_default().is_removed = true;
                }
            }
            (3..6, Some(node)) => {
                let (hash, flag) = (*node.hash().as_bytes(), !node.is_confirmed());
                println!("copy {copy} sets {} to {flag}", node.dwitlit_id());
                db.update_confirmation_flag(node.id(), flag).unwrap();
                let story = self.stories.entry(hash).or_default();
                story.flag = flag;
                story.flag_setters.insert(copy);
                self.backups.values_mut().for_each(|backup| _ = backup.agreed.remove(&hash));
            }
            (_, target) => {
                let target = target.filter(|_| self.rng.u8(..3) == 0);
                let link = target.map(|node| Link::specific(node.dwitlit_id(), node.id()));
                let number =
                    if self.setup.has_twins { self.rng.usize(..3) } else { self.stories.len() };
                let (name, flag) = (format!("n{number}"), self.rng.bool());
                println!("copy {copy} adds {name} as {flag}, with {link:?}");
                let id = db.set_data_node(&name, link.as_slice(), b"", Some(flag)).unwrap();
                let hash = db.get_data_node(id.unwrap()).unwrap().unwrap().hash();
                self.stories.insert(*hash.as_bytes(), Story { flag, ..Story::default() });
            }
        }
    }

    fn neighbours(&self, copy: usize) -> Vec<usize> {
        let pairs = self.pairs.iter().filter(|pair| pair.contains(&copy));
        pairs.map(|[one, other]| one + other - copy).collect()
    }

    /// A copy that has only one neighbour may be restored from a backup of that one too.
    fn back_up(&mut self, copy: usize) {
        let source = match self.neighbours(copy)[..] {
            [neighbour] if self.rng.u8(..4) == 0 => neighbour,
            _ => copy,
        };
        println!("copy {source} is backed up for copy {copy}");
        let past = self.pasts[source].clone();
        let is_agreed = |(node, flag): &(&_, &bool)| {
            self.pasts.iter().all(|other| other.content.get(*node) == Some(flag))
        };
        let agreed = past.content.iter().filter(is_agreed).map(|((_, hash), _)| *hash).collect();
        let db = self.sites[source].backup(&self.folder);
        self.backups.insert(copy, Backup { db, past, agreed });
    }

    fn restore(&mut self, copy: usize) {
        let Some(Backup { db, past, agreed }) = self.backups.remove(&copy) else { return };
        println!("copy {copy} is restored");
        self.sites[copy].restore(db);
        let lost = std::mem::replace(&mut self.pasts[copy], past);
        let (past, is_in_the_middle) = (&self.pasts[copy], self.neighbours(copy).len() > 1);
        for (hash, story) in &mut self.stories {
            let is_known_to = |past: &Past| past.holds(hash) || past.removed.contains(hash);
            story.is_forgotten |= is_in_the_middle && is_known_to(&lost) && !is_known_to(past);
            story.may_be_lost |= !self.pasts.iter().any(|past| past.holds(hash));
            story.has_doubtful_flag |= !agreed.contains(hash) || story.flag_setters.len() > 1;
        }
    }

    /// Gives the sync back if it has more than that many requests to make.
    fn advance(&mut self, mut sync: Stepping, requests: usize, may_lose: bool) -> Option<Stepping> {
        for _ in 0..requests {
            let request = sync.next?;
            let is_lost = may_lose && self.rng.u8(..40) == 0;
            print!("{request:?}{} ", if is_lost { " (lost)" } else { "" });
            sync.step(if is_lost { Answer::IsLost } else { Answer::Arrives });
            for conflict in sync.conflicts.drain(..) {
                // Only a restored copy offers a node a second time.
                self.stories.entry(*conflict.hash.as_bytes()).or_default().is_revived |= conflict
                    .kind
                    == ConflictKind::RemovedButLinked
                    || conflict.kind == ConflictKind::RemovedButAdded && self.setup.has_restores;
            }
            if request == Request::Receive {
                self.watch();
            }
        }
        sync.next.is_some().then_some(sync)
    }

    fn start_sync(&mut self) -> Stepping {
        let mut pair = *self.rng.choice(&self.pairs).unwrap();
        self.rng.shuffle(&mut pair);
        let both = SyncOptions::new();
        let options = self.rng.choice([both, both, both.pull_only(), both.push_only()]).unwrap();
        println!("sync {pair:?} {:?}", options.only);
        Stepping::start(options, &self.sites[pair[0]], &self.sites[pair[1]])
    }

    fn step(&mut self) {
        let (copy, requests) = (self.rng.usize(..self.setup.copies), self.rng.usize(1..12));
        match self.rng.u8(..40) {
            0..7 => {
                let sync = self.start_sync();
                self.advance(sync, usize::MAX, true);
            }
            7..12 if self.waiting.len() < MOST_WAITING => {
                let sync = self.start_sync();
                let rest = self.advance(sync, requests, true);
                self.waiting.extend(rest);
            }
            12..20 if !self.waiting.is_empty() => {
                let at = self.rng.usize(..self.waiting.len());
                println!("waiting sync {at} goes on");
                let sync = self.waiting.remove(at);
                let rest = self.advance(sync, requests.div_ceil(2), true);
                self.waiting.extend(rest);
            }
            20 | 21 => self.sites[copy].db().compact().unwrap(),
            22 => _ = self.sites[copy].db().compact_keeping(History::All).unwrap(),
            23 | 24 if self.setup.has_restores => self.back_up(copy),
            25 | 26 => self.restore(copy),
            _ => self.write(copy),
        }
        println!();
        self.watch();
    }

    /// Syncs all pairs until a whole round makes no commit.
    fn sync_until_quiet(&mut self) {
        let commits = |sites: &[Site]| {
            Vec::from_iter(sites.iter().map(|site| site.db().last_commit().number))
        };
        for _ in 0..3 * self.setup.copies {
            let before = commits(&self.sites);
            for [db, other] in self.pairs.clone() {
                println!("\nsync {:?}", [db, other]);
                let sync = Stepping::start(SyncOptions::new(), &self.sites[db], &self.sites[other]);
                self.advance(sync, usize::MAX, false);
                assert_eq!(self.pasts[db].listing(), self.pasts[other].listing());
            }
            if commits(&self.sites) == before {
                return;
            }
        }
        assert!(self.setup.is_ring, "the syncs never come to rest");
    }

    fn finish(mut self) {
        while let Some(sync) = self.waiting.pop() {
            self.advance(sync, usize::MAX, false);
        }
        self.sync_until_quiet();
        let content = HashMap::<_, _>::from_iter(
            self.pasts[0].content.iter().map(|((name, hash), flag)| (hash, (name, *flag))),
        );
        for (hash, story) in self.stories.iter().filter(|_| self.has_stories()) {
            let Some(&(name, flag)) = content.get(hash) else {
                assert!(story.is_removed || story.may_be_lost, "a node is lost");
                continue;
            };
            // `watch` has seen to the nodes that were removed and are here.
            let is_contested =
                story.is_removed || story.flag_setters.len() > 1 || story.has_doubtful_flag;
            assert!(is_contested || flag == story.flag, "{name} has lost its flag");
        }
    }
}

#[test]
fn copies_end_up_equal_and_lose_no_change_however_their_syncs_interleave() {
    let number = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let first = number("DWITLIT_FIRST_SEED", 0);
    for seed in first..first + number("DWITLIT_SEEDS", 40) {
        let mut world = World::new(seed);
        (0..STEPS).for_each(|_| world.step());
        world.finish();
    }
}
