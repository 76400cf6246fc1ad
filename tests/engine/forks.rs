//! What only Unix has: children of `fork`, folders that may not be listed, and limits on address space.

#![allow(unsafe_code)]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use dwitlit::*;

use crate::child::{given_path, this_test};
use crate::common::*;

/// Runs `test` in a process where no other test's threads or files are, so that it can fork.
fn isolated(test: impl FnOnce(&Path)) {
    if let Some(path) = given_path() {
        return test(&path);
    }
    let scratch = Scratch::new();
    let output = this_test(&scratch.path).output().unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && said.contains("1 passed"), "{said}");
}

/// Runs `work` in a child of `fork`, and waits for it to succeed.
fn forked(work: impl FnOnce()) {
    // SAFETY: the only other threads are the engine's own and the harness's, which is waiting.
    // The child leaves through `_exit`, and `status` outlives the call that fills it.
    unsafe {
        let child = libc::fork();
        if child == 0 {
            libc::alarm(120);
            libc::_exit(catch_unwind(AssertUnwindSafe(work)).is_err().into());
        }
        let mut status = 0;
        assert_eq!((libc::waitpid(child, &mut status, 0), status), (child, 0));
    }
}

/// Makes permissions count for this process.
fn stop_being_root() {
    const NOBODY: u32 = 65534;
    // SAFETY: it takes no pointers. It fails for anyone but root, which is as good.
    unsafe { libc::setuid(NOBODY) };
}

/// Lets this process map only `spare` bytes more.
#[cfg(target_os = "linux")]
fn limit_address_space(spare: u64) {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let size = status.split("VmSize:").nth(1).unwrap().split_whitespace().next().unwrap();
    let limit = size.parse::<u64>().unwrap() * 1024 + spare;
    // SAFETY: the limits are borrowed for the call.
    let set = unsafe {
        libc::setrlimit(libc::RLIMIT_AS, &libc::rlimit { rlim_cur: limit, rlim_max: limit })
    };
    assert_eq!(set, 0);
}

#[test]
fn no_use_of_a_handle_inherited_through_fork_does_harm() {
    isolated(|scratch| {
        let db = Options::new().tail_limit(50).open(scratch).unwrap();
        let uses: [fn(Database, Transaction); 4] = [
            |db, tx| drop((tx, db)),
            |_, tx| assert_matches!(tx.commit(), Err(Error::Forked)),
            |_, mut tx| {
                let large = tx.set_data_node("child", &[], &vec![1; 1 << 20], None);
                assert_matches!(large, Err(Error::Forked));
            },
            |db, tx| {
                drop(tx);
                assert_matches!(db.set_data_node("child", &[], b"", None), Err(Error::Forked));
                assert_matches!(db.compact(), Err(Error::Forked));
                assert_matches!(db.sync(), Err(Error::Forked));
                assert!(db.get_data_node(1.into()).unwrap().is_some());
            },
        ];
        let mut db = Some(db);
        for (round, use_it) in (0..).zip(uses) {
            set(db.as_ref().unwrap(), "parent", &[], &[round]);
            // The child inherits a transaction that has spilled, and a job that is running.
            let mut tx = db.as_ref().map(|db| db.begin_write().unwrap());
            for n in 0..60 {
                tx.as_mut()
                    .unwrap()
                    .set_data_node("a", &[], &[round, n].repeat(9000), None)
                    .unwrap();
            }
            let before = fs::read(scratch).unwrap();
            forked(|| use_it(db.take().unwrap(), tx.take().unwrap()));
            assert!(fs::read(scratch).unwrap() == before);
            assert_matches!(Database::open(scratch), Err(Error::Locked { .. }));
            tx.unwrap().commit().unwrap();
        }
        drop(db);
        let db = Database::open(scratch).unwrap();
        assert_eq!((db.stats().nodes, db.check().unwrap().problems), (4 * 61, vec![]));
    });
}

#[test]
fn a_database_in_memory_is_the_childs_own_after_a_fork() {
    isolated(|_| {
        let fill = |db: &Database, nodes: std::ops::Range<u32>| {
            let mut tx = db.begin_write().unwrap();
            nodes.for_each(|n| _ = tx.set_data_node("a", &[], &n.to_le_bytes(), None).unwrap());
            tx.commit().unwrap();
        };
        let db = Database::in_memory();
        // The child does not get the thread that is sealing these.
        fill(&db, 0..131_072);
        forked(|| {
            fill(&db, 0..270_000);
            assert_eq!(db.stats().nodes, 270_000);
        });
        assert_eq!(db.stats().nodes, 131_072);
    });
}

#[test]
fn a_writer_reopens_in_a_folder_that_it_may_not_list() {
    isolated(|scratch| {
        let crashed = Scratch::new();
        let db = crashed.open();
        set(&db, "a", &[], b"");
        fs::copy(&crashed, scratch).unwrap();
        fs::set_permissions(scratch, fs::Permissions::from_mode(0o666)).unwrap();
        let set_folder = |mode| {
            fs::set_permissions(scratch.parent().unwrap(), fs::Permissions::from_mode(mode))
                .unwrap()
        };
        set_folder(0o111);
        forked(|| {
            stop_being_root();
            assert!(fs::read_dir(scratch.parent().unwrap()).is_err());
            assert_eq!(set(&Database::open(scratch).unwrap(), "b", &[], b""), 2.into());
        });
        set_folder(0o700);
    });
}

#[test]
#[cfg(target_os = "linux")]
fn too_little_address_space_is_an_error_at_every_limit() {
    isolated(|scratch| {
        set(&Database::open(scratch).unwrap(), "large", &[], &vec![1; 60 << 20]);
        let copy = scratch.with_extension("copy");
        for spare_mib in (40..=200).step_by(8).chain([1000]) {
            fs::copy(scratch, &copy).unwrap();
            forked(|| {
                limit_address_space(spare_mib << 20);
                let loaded = Database::open(&copy).and_then(|db| {
                    let mut tx = db.begin_write()?;
                    for n in 0..140_000 {
                        tx.set_data_node(&format!("node/{n}"), &[], b"", None)?;
                    }
                    tx.commit()
                });
                assert!(loaded.is_ok() || spare_mib < 1000);
            });
        }
    });
}

#[test]
fn a_child_of_fork_opens_a_shared_file_again_and_leaves_its_parents_turn_alone() {
    isolated(|path| {
        let options =
            Options::new().shared(true).lock_timeout(std::time::Duration::from_millis(50));
        let db = options.open(path).unwrap();
        let mut tx = Some(db.begin_write().unwrap());
        forked(|| {
            drop(tx.take());
            assert_matches!(db.set_data_node("child", &[], b"", None), Err(Error::Forked));
            db.close().unwrap();
            let own = options.open(path).unwrap();
            assert_matches!(own.set_data_node("child", &[], b"", None), Err(Error::Locked { .. }));
        });
        drop(tx);
        forked(|| _ = set(&options.open(path).unwrap(), "child", &[], b""));
        assert_eq!(set(&db, "parent", &[], b""), 2.into());
    });
}

#[test]
fn a_killed_parents_children_do_not_keep_its_shared_file_locked() {
    isolated(|path| {
        let (mut ended, parent_end) = std::io::pipe().unwrap();
        let (mut release, mut releaser) = std::io::pipe().unwrap();
        forked(|| {
            let db = Options::new().shared(true).open(path).unwrap();
            // SAFETY: the child only waits for a byte, and both leave through `_exit`.
            unsafe {
                if libc::fork() == 0 {
                    let _ = std::io::Read::read(&mut release, &mut [0]);
                    libc::_exit(0);
                }
                let _turn = db.begin_write().unwrap();
                libc::_exit(0);
            }
        });
        let db = Options::new().shared(true).lock_timeout(std::time::Duration::ZERO).open(path);
        let written = db.unwrap().set_data_node("next", &[], b"", None);
        std::io::Write::write_all(&mut releaser, &[0]).unwrap();
        drop(parent_end);
        std::io::Read::read_to_end(&mut ended, &mut Vec::new()).unwrap();
        assert_eq!(written.unwrap(), Some(1.into()));
    });
}
