//! How dwitlit's reads and synced commits scale with threads.

use std::time::Instant;

use anyhow::Result;

use crate::compare::READ_KINDS;
use crate::engines::{Digest, Engine, dwitlit};
use crate::report::median;
use crate::workload::{self, Keys};
use crate::{BATCH, Settings};

/// How many items a second `threads` threads get through, when each does `count` in `work`.
fn rate(threads: usize, count: usize, work: impl Fn(usize) -> Result<()> + Sync) -> Result<f64> {
    let (started, work) = (Instant::now(), &work);
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            (0..threads).map(|thread| scope.spawn(move || work(thread))).collect();
        threads.into_iter().try_for_each(|thread| thread.join().expect("a thread panicked"))
    })?;
    Ok((threads * count) as f64 / started.elapsed().as_secs_f64())
}

pub fn run(settings: &Settings) -> Result<()> {
    const READS: usize = 500_000;
    const COMMITS: usize = 3_000;
    let (nodes, folder) = (workload::seeded(settings.nodes), settings.scratch()?);
    let mut db = dwitlit::database(folder.path(), true)?;
    nodes.chunks(BATCH).try_for_each(|batch| db.set(batch, &mut Digest::default()))?;
    drop(db);
    let db = dwitlit::database(folder.path(), true)?;

    let (keys, snapshot) = ([1, 2].map(|seed| Keys::draw(&nodes, READS, seed)), db.snapshot()?);
    let reads = |threads| {
        rate(threads, READS * READ_KINDS.len(), |thread| {
            let mut answers = Digest::default();
            READ_KINDS
                .into_iter()
                .try_for_each(|read| dwitlit::read(&snapshot, read, &keys[thread], &mut answers))?;
            std::hint::black_box(answers);
            Ok(())
        })
    };
    let commits = |threads, round: usize| {
        rate(threads, COMMITS, |thread| {
            let name = format!("writer/{round}/{threads}/{thread}");
            nodes.iter().take(COMMITS).try_for_each(|node| {
                Ok(db.set_data_node(&name, &node.links, node.data, None).map(drop)?)
            })
        })
    };
    reads(2)?;
    let rounds = (0..settings.rounds)
        .map(|round| Ok([reads(1)?, reads(2)?, commits(1, round)?, commits(8, round)?]));
    let rounds = rounds.collect::<Result<Vec<_>>>()?;
    let [read, read_2, commit, commit_8] =
        [0, 1, 2, 3].map(|at| median(rounds.iter().map(|round| round[at])));

    println!(
        "| a second | one thread | several | ratio | target |\n| --- | --: | --: | --: | --: |"
    );
    println!(
        "| the four reads on one shared snapshot, 2 threads | {read:.0} | {read_2:.0} | {:.2}× | 1.8× |",
        read_2 / read
    );
    println!(
        "| synced commits, 8 threads | {commit:.0} | {commit_8:.0} | {:.2}× | 3× |\n",
        commit_8 / commit
    );
    Ok(())
}
