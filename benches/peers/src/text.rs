//! Text search, beside SQLite's FTS5 and tantivy.

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use ::dwitlit::{Database, IndexDefinition, Readable, SearchQuery};
use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use tantivy::collector::{Count, TopDocs};
use tantivy::query::QueryParser;
use tantivy::schema::{Schema, TEXT};

use crate::engines::{Digest, Engine, Mode, dwitlit, sqlite};
use crate::fields::bytes_of;
use crate::report::{Figures, Table, Unit, seconds};
use crate::workload::{Arena, Node};
use crate::{BATCH, Settings};

const QUERIES: usize = 200;
const BEST: usize = 10;
/// The queries of one kind are repeated for at least this long.
const LEAST_SECONDS: f64 = 0.3;

/// Texts of 8 to 40 words, of which the nth most common occurs about 1/n times as often as the first.
pub fn seeded(count: usize) -> Vec<Node> {
    const VOCABULARY: usize = 200_000;
    let (mut rng, mut arena) = (Rng::with_seed(1), Arena::default());
    let word = |rank: usize| {
        String::from_iter((0..rng.usize(2..5) + rank.ilog10() as usize).map(|_| rng.lowercase()))
    };
    let words = Vec::from_iter((1..=VOCABULARY).map(word));
    let text = |number| {
        let text = Vec::from_iter(
            (0..rng.usize(8..=40))
                .map(|_| &*words[(VOCABULARY as f64).powf(rng.f64()) as usize - 1]),
        );
        Node {
            name: arena.text(&format!("texts/{number}")),
            links: Vec::new(),
            data: arena.bytes(text.join(" ").as_bytes()),
        }
    };
    (0..count).map(text).collect()
}

/// The name, description and dependencies of each package that apt knows.
pub fn debian() -> Result<Vec<Node>> {
    let index = Command::new("apt-cache").arg("dumpavail").output().context("running apt-cache")?;
    let (index, mut arena) = (String::from_utf8_lossy(&index.stdout), Arena::default());
    let text = |(number, package): (usize, &str)| {
        let fields = package.lines().filter_map(|line| line.split_once(": "));
        let wanted =
            fields.filter(|(name, _)| ["Package", "Description", "Depends"].contains(name));
        let text = Vec::from_iter(wanted.map(|(_, value)| value)).join("\n");
        let name = arena.text(&format!("packages/{number}"));
        Node { name, links: Vec::new(), data: arena.bytes(text.as_bytes()) }
    };
    let texts = Vec::from_iter(index.split_terminator("\n\n").enumerate().map(text));
    ensure!(!texts.is_empty(), "apt knows no package; run `apt-get update`");
    Ok(texts)
}

/// The engines differ on `C++` and on text beyond ASCII. With spaces there, all find the same words.
fn plain(texts: &[Node]) -> Vec<Node> {
    let mut arena = Arena::default();
    let byte = |&byte: &u8| if byte.is_ascii() && !b"+#".contains(&byte) { byte } else { b' ' };
    let plain = |text: &Node| Node {
        data: arena.bytes(&Vec::from_iter(text.data.iter().map(byte))),
        ..text.clone()
    };
    texts.iter().map(plain).collect()
}

fn words(node: &Node) -> Vec<String> {
    let words =
        node.data.split(|byte| !byte.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.map(|word| String::from_utf8_lossy(word).to_lowercase()).collect()
}

/// Each kind of query with its name. Their words come from random places in the texts.
fn draw_queries(texts: &[Node]) -> [(&'static str, Vec<String>); 4] {
    let mut rng = Rng::with_seed(2);
    let mut draw = |show: fn(&str, &str) -> String| {
        let pairs = std::iter::repeat_with(|| {
            let words = words(&texts[rng.usize(..texts.len())]);
            rng.choice(words.windows(2)).map(|pair| show(&pair[0], &pair[1]))
        });
        pairs.flatten().take(QUERIES).collect()
    };
    [
        ("one word", draw(|word, _| word.to_owned())),
        ("both of two words", draw(|first, second| format!("{first} {second}"))),
        ("either of two", draw(|first, second| format!("{first} OR {second}"))),
        ("a phrase", draw(|first, second| format!("\"{first} {second}\""))),
    ]
}

/// An index that has been built.
struct Built {
    seconds: f64,
    bytes: f64,
    /// The ids of the best matches.
    best: Search<Vec<u64>>,
    count: Search<usize>,
}

type Search<T> = Box<dyn Fn(&str) -> Result<T>>;
type Build = fn(&Path, &[Node]) -> Result<Built>;

fn ours(folder: &Path, texts: &[Node]) -> Result<Built> {
    let mut db = dwitlit::database(folder, Mode::Synced)?;
    texts.chunks(BATCH).try_for_each(|batch| db.set(batch, &mut Digest::default()))?;
    drop(db);
    let db = dwitlit::database(folder, Mode::Synced)?;
    let seconds = seconds(|| Ok(db.create_index(IndexDefinition::text("words", ["data"]))?))?;
    let (bytes, view) = (db.indexes()?[0].bytes as f64, Database::snapshot(&db)?);
    let best = move |query: &str| {
        view.search(SearchQuery::new(query))
            .take(BEST)
            .map(|hit| Ok(hit?.node.id().into()))
            .collect()
    };
    let count = move |query: &str| {
        Ok(db.select_nodes(::dwitlit::NodeQuery::matching(SearchQuery::new(query))).count())
    };
    Ok(Built { seconds, bytes, best: Box::new(best), count: Box::new(count) })
}

fn fts5(folder: &Path, texts: &[Node]) -> Result<Built> {
    let db = std::rc::Rc::new(sqlite::connect(&folder.join("texts"), Mode::Synced)?);
    db.execute_batch("BEGIN; CREATE TABLE texts (id INTEGER PRIMARY KEY, text)")?;
    for text in texts {
        db.prepare_cached("INSERT INTO texts VALUES (NULL, ?)")?
            .execute([str::from_utf8(text.data)?])?;
    }
    db.execute_batch("COMMIT; PRAGMA wal_checkpoint(TRUNCATE)")?;
    let seconds = seconds(|| {
        Ok(db.execute_batch(
            "BEGIN;
             CREATE VIRTUAL TABLE words USING fts5 (text, content = texts, content_rowid = id);
             INSERT INTO words (words, rank) VALUES ('hashsize', 67108864);
             INSERT INTO words (words) VALUES ('rebuild');
             COMMIT",
        )?)
    })?;
    db.execute_batch(
        "INSERT INTO words (words) VALUES ('optimize'); PRAGMA wal_checkpoint(TRUNCATE); BEGIN",
    )?;
    let (bytes, counter) = (bytes_of(&db, "words_*")?, db.clone());
    let best = move |query: &str| {
        let mut select =
            db.prepare_cached("SELECT rowid FROM words(?) ORDER BY bm25(words), rowid LIMIT 10")?;
        select.query_map([query], |row| row.get::<_, i64>(0))?.map(|id| Ok(id? as u64)).collect()
    };
    let count = move |query: &str| {
        Ok(counter
            .query_row("SELECT count(*) FROM words(?)", [query], |row| row.get::<_, i64>(0))?
            as usize)
    };
    Ok(Built { seconds, bytes, best: Box::new(best), count: Box::new(count) })
}

fn tantivy(folder: &Path, texts: &[Node]) -> Result<Built> {
    let mut schema = Schema::builder();
    let field = schema.add_text_field("text", TEXT);
    let index = tantivy::Index::create_in_dir(folder, schema.build())?;
    let mut writer = index.writer(512 << 20)?;
    let seconds = seconds(|| {
        for text in texts {
            writer.add_document(tantivy::doc!(field => str::from_utf8(text.data)?))?;
        }
        Ok(writer.commit()?)
    })?;
    writer.merge(&index.searchable_segment_ids()?).wait()?;
    let searcher = index.reader()?.searcher();
    let mut parser = QueryParser::for_index(&index, vec![field]);
    parser.set_conjunction_by_default();
    let (bytes, counter) =
        (searcher.space_usage()?.total().get_bytes() as f64, (searcher.clone(), parser.clone()));
    let best = move |query: &str| {
        let hits = searcher
            .search(&parser.parse_query(query)?, &TopDocs::with_limit(BEST).order_by_score())?;
        Ok(hits.into_iter().map(|(_, address)| address.doc_id.into()).collect())
    };
    let count = move |query: &str| Ok(counter.0.search(&counter.1.parse_query(query)?, &Count)?);
    Ok(Built { seconds, bytes, best: Box::new(best), count: Box::new(count) })
}

/// Whether a word of `query` is in about half of the texts, or more.
fn has_word_of_half(built: &Built, query: &str, texts: usize) -> Result<bool> {
    for word in query.split([' ', '"']).filter(|word| !["", "OR"].contains(word)) {
        if (built.count)(word)? * 100 >= texts * 49 {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The mean time of one of `queries`.
fn time(built: &Built, queries: &[String]) -> Result<f64> {
    let (started, mut done) = (Instant::now(), 0);
    while started.elapsed().as_secs_f64() < LEAST_SECONDS {
        queries.iter().try_for_each(|query| (built.best)(query).map(drop))?;
        done += queries.len();
    }
    Ok(started.elapsed().as_secs_f64() / done as f64)
}

pub fn run(title: &str, texts: &[Node], settings: &Settings) -> Result<Table> {
    let mut engines: Vec<(&str, Build)> =
        vec![("dwitlit", ours), ("FTS5", fts5), ("tantivy", tantivy)];
    if let Some(peers) = &settings.peers {
        engines.retain(|(name, _)| *name == "dwitlit" || peers.iter().any(|peer| peer == name));
    }
    let texts = &plain(texts);
    let (kinds, mut rounds) = (draw_queries(texts), vec![Vec::new(); engines.len()]);
    let queries = || kinds.iter().flat_map(|(_, queries)| queries);
    let mut expected = None;
    for number in 1..=settings.rounds {
        for (&(name, build), rounds) in engines.iter().zip(&mut rounds) {
            eprintln!("{title}, round {number}: {name}");
            let folder = settings.scratch()?;
            let built = build(folder.path(), texts)?;
            if number == 1 {
                let answer = |query: &String| Ok(((built.count)(query)?, (built.best)(query)?));
                let answers = queries().map(answer).collect::<Result<Vec<_>>>()?;
                let expected = expected.get_or_insert_with(|| answers.clone());
                for ((query, ours), theirs) in queries().zip(expected).zip(answers) {
                    // tantivy rounds the lengths of texts, and FTS5 gives the commonest words less weight.
                    let ranks_alike =
                        name != "tantivy" && !has_word_of_half(&built, query, texts.len())?;
                    ensure!(
                        ours.0 == theirs.0 && (!ranks_alike || ours.1 == theirs.1),
                        "{name} gave other answers to {query}: {theirs:?}, not {ours:?}"
                    );
                }
            }
            let mut figures =
                Figures::from([("building the index".to_owned(), Unit::Seconds, built.seconds)]);
            for (kind, queries) in &kinds {
                figures.push((
                    format!("the best ten for {kind}"),
                    Unit::Seconds,
                    time(&built, queries)?,
                ));
            }
            figures.push(("the index's size".to_owned(), Unit::Bytes, built.bytes));
            rounds.push(figures);
        }
    }
    Ok(Table::of_medians(title, engines.iter().map(|(name, _)| *name).collect(), &rounds))
}
