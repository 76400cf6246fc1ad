//! A search passes over most matches. Its hits must still be those of scoring every one.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;

/// The texts that an index has counted, each with whether it still exists.
#[derive(Clone, Default)]
struct Model(BTreeMap<NodeId, (Vec<String>, bool)>);

/// Words that follow each other. The last may end in `*`.
type Phrase = Vec<String>;

struct Query {
    required: Vec<Vec<Phrase>>,
    excluded: Option<Phrase>,
}

/// `w1` is in most texts, and `w300` in a few.
fn some_word(rng: &mut Rng) -> String {
    format!("w{}", 300f64.powf(rng.f64()) as u32)
}

/// Most are short, so that many scores tie. A few are long, or one word over and over.
fn some_text(rng: &mut Rng) -> Vec<String> {
    match rng.u16(..3000) {
        0 => vec![some_word(rng); 70_000],
        1..60 => (0..rng.usize(..400)).map(|_| some_word(rng)).collect(),
        _ => (0..rng.usize(..9)).map(|_| some_word(rng)).collect(),
    }
}

fn some_phrase(rng: &mut Rng) -> Phrase {
    match rng.u8(..10) {
        0 => vec![some_word(rng) + "*"],
        1 | 2 => vec![some_word(rng), some_word(rng)],
        _ => vec![some_word(rng)],
    }
}

impl Query {
    fn random(rng: &mut Rng) -> Self {
        let few = |rng: &mut Rng| 0..[1, 1, 1, 2, 2, 3][rng.usize(..6)];
        let required = few(rng).map(|_| few(rng).map(|_| some_phrase(rng)).collect()).collect();
        Self { required, excluded: (rng.u8(..5) == 0).then(|| some_phrase(rng)) }
    }

    fn text(&self) -> String {
        let show = |phrase: &Phrase| format!("\"{}\"", phrase.join(" "));
        let any = |phrases: &Vec<Phrase>| Vec::from_iter(phrases.iter().map(show)).join(" OR ");
        let excluded = self.excluded.iter().map(|phrase| format!("-{}", show(phrase)));
        Vec::from_iter(self.required.iter().map(any).chain(excluded)).join(" ")
    }
}

fn count(phrase: &Phrase, text: &[String]) -> f64 {
    let is_same = |(wanted, word): (&String, &String)| {
        wanted.strip_suffix('*').map_or(wanted == word, |prefix| word.starts_with(prefix))
    };
    text.windows(phrase.len()).filter(|words| phrase.iter().zip(*words).all(is_same)).count() as f64
}

impl Model {
    /// With `has_gaps`, nodes that are outside the index come between its own.
    fn load(&mut self, tx: &mut Transaction, rng: &mut Rng, texts: usize, has_gaps: bool) {
        for _ in 0..texts {
            let (text, number) = (some_text(rng), self.0.len());
            if has_gaps && rng.u8(..3) == 0 {
                tx.set_data_node(&format!("other/{number}"), &[], b"w1", None).unwrap();
            }
            let id = tx.set_data_node(&format!("t/{number}"), &[], text.join(" ").as_bytes(), None);
            self.0.insert(id.unwrap().unwrap(), (text, true));
        }
    }

    /// Every match with its score, the best first.
    fn rank(&self, query: &Query) -> Vec<(NodeId, f64)> {
        let nodes = self.0.len() as f64;
        let mean = self.0.values().map(|(text, _)| text.len() as f64).sum::<f64>() / nodes;
        let mut scores = vec![Some(0.0); self.0.len()];
        for clause in &query.required {
            let mut has_clause = vec![false; self.0.len()];
            for phrase in clause {
                let counts = Vec::from_iter(self.0.values().map(|(text, _)| count(phrase, text)));
                // Only a whole word's weight counts removed nodes.
                let is_word = phrase.len() == 1 && !phrase[0].ends_with('*');
                let holders = self.0.values().zip(&counts);
                let holders =
                    holders.filter(|&(text, &n)| n > 0.0 && (text.1 || is_word)).count() as f64;
                let weight = f64::ln((nodes - holders + 0.5) / (holders + 0.5)).max(0.01);
                for (at, (text, _)) in self.0.values().enumerate() {
                    let divisor = counts[at] + 1.2 * (0.25 + 0.75 * text.len() as f64 / mean);
                    let share = f64::from((counts[at] * 2.2 / divisor) as f32);
                    scores[at] = scores[at].map(|score| score + weight * share);
                    has_clause[at] |= counts[at] > 0.0;
                }
            }
            for (score, has_clause) in scores.iter_mut().zip(has_clause) {
                *score = score.filter(|_| has_clause);
            }
        }
        let mut ranked = Vec::new();
        for ((&id, (text, exists)), score) in self.0.iter().zip(scores) {
            let is_excluded = query.excluded.as_ref().is_some_and(|it| count(it, text) > 0.0);
            ranked.extend(score.filter(|_| *exists && !is_excluded).map(|score| (id, score)));
        }
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked
    }

    fn compare(&self, db: &impl Readable, rng: &mut Rng, when: &str) {
        for _ in 0..25 {
            let query = Query::random(rng);
            let (text, expected) = (query.text(), self.rank(&query));
            let search = SearchQuery::new(&text);
            let best =
                |search, most| Vec::from_iter(db.search(search).take(most).map(Result::unwrap));
            let scored =
                |hits: &[SearchHit]| Vec::from_iter(hits.iter().map(|it| (it.node.id(), it.score)));
            let hits = best(search.clone(), 30);
            assert_eq!(scored(&hits), expected[..expected.len().min(30)], "{text}, {when}");
            if let Some(hit) = hits.get(12) {
                assert_eq!(best(search.clone().after(hit), 17), hits[13..], "{text}, {when}");
            }
            let filtered = NodeQuery::matching(search).and(NodeQuery::all().after(2000.into()));
            let mut ids =
                Vec::from_iter(expected.iter().map(|it| it.0).filter(|&id| id > 2000.into()));
            ids.sort();
            assert_eq!(all(db.select_nodes(filtered)), ids, "{text}, {when}");
        }
    }
}

#[test]
fn the_best_hits_are_those_of_scoring_every_match() {
    for seed in seeds(2) {
        let (scratch, rng, mut model) =
            (Scratch::new(), &mut Rng::with_seed(seed), Model::default());
        let load = |db: &Database, model: &mut Model, rng: &mut Rng, texts| {
            let mut tx = db.begin_write().unwrap();
            model.load(&mut tx, rng, texts, seed % 2 == 1);
            tx.commit().unwrap();
        };
        let db = scratch.open();
        db.create_index(IndexDefinition::text("words", ["data"]).prefix("t/")).unwrap();
        load(&db, &mut model, rng, 5000);
        drop(db);
        let db = scratch.open();
        assert!(db.indexes().unwrap()[0].bytes > 0);
        model.compare(&db, rng, "in one tree");

        load(&db, &mut model, rng, 900);
        let (then, commit) = (model.clone(), db.snapshot().unwrap().last_commit().number);
        let mut tx = db.begin_write().unwrap();
        model.load(&mut tx, rng, 40, false);
        model.compare(&tx, rng, "with a tail, in a transaction");
        tx.commit().unwrap();

        // The best hits go, and so do a long stretch and some others.
        let best = |n: usize| db.search(SearchQuery::new(&format!("w{n}"))).take(n % 20);
        let mut removed = Vec::from_iter((1..60).flat_map(best).map(|hit| hit.unwrap().node.id()));
        removed.extend(model.0.keys().skip(1000).take(700).chain(model.0.keys().step_by(17)));
        db.remove_nodes(NodeQuery::with_internal_ids(removed.iter().copied())).unwrap();
        removed.iter().for_each(|id| model.0.get_mut(id).unwrap().1 = false);
        model.compare(&db, rng, "after removals");
        then.compare(&db.snapshot_at(commit).unwrap(), rng, "at a past commit");

        db.compact().unwrap();
        model.0.retain(|_, (_, exists)| *exists);
        model.compare(&db, rng, "after a compaction");
        assert_eq!(db.check().unwrap().problems, []);
    }
}
