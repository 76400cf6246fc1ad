//! Real processes that share a file, and are killed or stopped.

use std::io::{BufRead, BufReader, Lines};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};

use super::*;
use crate::child::{given_path, this_test};

struct Process {
    child: Child,
    lines: Lines<BufReader<ChildStdout>>,
}

impl Process {
    fn start(scratch: &Scratch) -> Self {
        let mut child = this_test(&scratch.path).stdout(Stdio::piped()).spawn().unwrap();
        Self { lines: BufReader::new(child.stdout.take().unwrap()).lines(), child }
    }

    /// The next number that it has reported.
    fn report(&mut self) -> Option<u64> {
        self.lines.find_map(|line| line.ok()?.strip_prefix("reached ")?.parse().ok())
    }

    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    fn stop(&self) {
        let mut status = 0;
        // SAFETY: `status` outlives the call that fills it.
        unsafe {
            libc::kill(self.child.id() as i32, libc::SIGSTOP);
            libc::waitpid(self.child.id() as i32, &mut status, libc::WUNTRACED);
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        self.child.wait().unwrap();
    }
}

fn counter(db: &impl Readable) -> u64 {
    let Some(id) = db.find_latest("counter").unwrap() else { return 0 };
    u64::from_le_bytes(*db.get_data_node(id).unwrap().unwrap().data().first_chunk().unwrap())
}

/// Adds one to the counter in each commit, which is wrong at once if two ever overlap.
fn count(path: &Path) {
    let db = shared().tail_limit(16).open(path).unwrap();
    db.create_index(IndexDefinition::key("one", ["id"]).prefix("counter").unique()).unwrap();
    for _ in 0..5000 {
        let mut tx = db.begin_write().unwrap();
        let n = counter(&tx) + 1;
        let data = n.to_le_bytes().repeat(if n.is_multiple_of(23) { 80_000 } else { 1 });
        tx.replace_data_node("counter", &[], &data, None).unwrap();
        tx.set_data_node("step", &[], &n.to_le_bytes(), None).unwrap();
        tx.commit().unwrap();
        println!("\nreached {n}");
        if n.is_multiple_of(97) {
            db.compact().unwrap();
        }
    }
}

#[test]
fn writers_that_are_killed_lose_no_commit_and_hold_nobody_up() {
    if let Some(path) = given_path() {
        return count(&path);
    }
    let (scratch, mut rng) = (Scratch::new(), fastrand::Rng::with_seed(1));
    let mut processes = [(); 4].map(|()| Process::start(&scratch));
    let db = shared().open(&scratch).unwrap();
    for _ in seeds(25) {
        let process = &mut processes[rng.usize(..4)];
        for _ in 0..rng.usize(1..10) {
            let acknowledged = process.report().unwrap();
            let view = db.snapshot().unwrap();
            assert!(counter(&view) >= acknowledged);
            assert_eq!(view.stats().nodes, counter(&view) + 1);
        }
        *process = Process::start(&scratch);
    }
    assert!(
        processes.iter_mut().all(|it| it.child.try_wait().unwrap().is_none_or(|it| it.success()))
    );
    drop(processes);
    assert_eq!(db.iterate_data_nodes_by_dwitlit_id("step").count() as u64, counter(&db));
    db.compact().unwrap();
    assert_eq!(db.check().unwrap().problems, []);
}

#[test]
#[cfg(target_os = "linux")]
fn a_stopped_writer_gives_a_timeout_and_a_stopped_waiter_is_passed() {
    if let Some(path) = given_path() {
        let db = shared().open(path).unwrap();
        println!("\nreached 0");
        let mut tx = db.begin_write().unwrap();
        tx.set_data_node("large", &[], &[1; 1 << 20], None).unwrap();
        println!("\nreached 1");
        return std::thread::sleep(Duration::from_secs(600));
    }
    let scratch = Scratch::new();
    let db = shared().lock_timeout(Duration::from_millis(50)).open(&scratch).unwrap();
    let mut writer = Process::start(&scratch);
    assert_eq!([writer.report(), writer.report()], [Some(0), Some(1)]);
    writer.stop();
    assert_matches!(db.set_data_node("late", &[], b"", None), Err(Error::Locked { .. }));

    let mut waiter = Process::start(&scratch);
    waiter.report().unwrap();
    std::thread::sleep(Duration::from_millis(200));
    waiter.stop();
    drop(writer);
    let db = shared().open(&scratch).unwrap();
    assert_eq!(set(&db, "late", &[], b""), 1.into());
    assert!(db.unfinished().unwrap().bytes > 1 << 20);
}
