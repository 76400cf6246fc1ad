//! Mistakes that must not cost a file.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;

use crate::Shell;

#[test]
fn a_missing_database_is_created_only_by_a_write_that_succeeds() {
    let shell = Shell::new();
    shell.write("bad", "a\n|\n|\n0\n|\n\n\nb c d\n|\n");
    let before = shell.files();
    let lines = ["list", "export", "log", "stats", "check", "compact", "serve --read-only"]
        .map(|command| format!("{command} db"));
    let more = [
        "get db 1",
        "remove db 1",
        "confirm db 1",
        "backlinks db a",
        "backup db new",
        "salvage db new",
        "merge new db",
        "import db none",
    ];
    lines.iter().map(String::as_str).chain(more).for_each(|line| shell.fails(line, "No such file"));
    shell.fails("import db bad", "cannot import \"bad\": line 8: ");
    shell.fails("set localhost:7474 a", "put http:// before it");
    shell.fails("set db a?", "invalid dwitlit id");
    assert_eq!(shell.files(), before);
}

#[test]
fn swapped_arguments_and_taken_names_change_no_file() {
    let shell = Shell::with_sky();
    for line in ["backup db other", "export db -o text", "export db -o old.sqlite"] {
        shell.ok(line);
    }
    shell.write("empty", "");
    std::os::unix::fs::symlink("db", shell.path("alias")).unwrap();
    let before = shell.files();
    let refusals = [
        ("import text db", "merge it instead"),
        ("import empty db", "merge it instead"),
        ("import db db", "merge it instead"),
        ("import old.sqlite text", "is not a dwitlit database"),
        ("export text -o db", "hint: the database comes first"),
        ("merge text db", "is not a dwitlit database"),
        ("compact text", "is not a dwitlit database"),
        ("export db -o db", "it is a database"),
        ("export db -o alias", "it is a database"),
        ("export db --format sqlite -o other", "it is a database"),
        ("export db -o old.sqlite", "it is a database"),
        ("backup db other", "nothing was overwritten"),
        ("backup empty db", "nothing was overwritten"),
        ("salvage db db", "nothing was overwritten"),
    ];
    refusals.into_iter().for_each(|(line, expected)| shell.fails(line, expected));
    assert!(shell.files() == before);
}

#[test]
fn a_failed_export_leaves_the_earlier_one_in_place() {
    let shell = Shell::new();
    shell.feed("set db large --data-file -", &[b'x'; 2000]);
    shell.ok("export db -o text");
    let mut bytes = shell.read("db");
    bytes[1000] ^= 1;
    shell.write("db", bytes);
    let before = shell.files();
    shell.fails("export db -o text", "corrupt at offset");
    assert!(shell.files() == before);
}

#[test]
fn reading_works_beside_a_writer_and_writing_says_why_not() {
    let shell = Shell::with_sky();
    let _writer = dwitlit::Database::open(shell.path("db")).unwrap();
    for line in
        ["list db", "get db 1", "export db", "log db", "stats db", "check db", "backup db copy"]
    {
        assert!(!shell.ok(line).is_empty());
    }
    shell.fails("set db a", "is locked by another writer");
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let shell = Shell::new();
    shell.feed("set db large --data-file -", &vec![b'x'; 1 << 20]);
    for line in
        ["get db 1", "get db 1 --raw", "list db --json", "export db", "export db --format sqlite"]
    {
        let mut child = shell.command(line).spawn().unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}

#[test]
fn bytes_after_the_last_commit_are_pointed_out() {
    let shell = Shell::with_sky();
    shell.write("db", [shell.read("db"), vec![1; 50]].concat());
    for (line, warning) in [
        ("check db", "50 bytes follow"),
        ("set db a", "stepped over 50 bytes"),
        ("check db", "holds 50 bytes"),
    ] {
        assert!(String::from_utf8(shell.feed(line, b"").stderr).unwrap().contains(warning));
    }
    shell.write("copy", [shell.read("db"), vec![1; 60]].concat());
    shell.ok("set db b");
    let warning = String::from_utf8(shell.feed("sync copy db", b"").stderr).unwrap();
    assert!(warning.contains("stepped over 60 bytes"), "{warning}");
}

#[test]
fn an_index_with_loose_keys_is_pointed_out() {
    let shell = Shell::new();
    let notes = |line| String::from_utf8(shell.feed(line, b"").stderr).unwrap();
    shell.write("old", include_bytes!("../golden/indexes.dwdb"));
    assert!(notes("index list old").contains("the index mail is from an earlier release"));
    assert_eq!(notes("index create new mail --key .mail"), "");
}

#[test]
fn exporting_to_a_descriptor_keeps_what_the_shell_put_there() {
    let shell = Shell::with_sky();
    shell.write("log", "earlier\n");
    let log = std::fs::File::options().append(true).open(shell.path("log")).unwrap();
    assert!(shell.command("export db -o /dev/stdout").stdout(log).status().unwrap().success());
    assert!(shell.read("log").starts_with(b"earlier\nstar 1 +"));
}

#[test]
fn what_is_made_from_a_private_file_is_private() {
    let shell = Shell::with_sky();
    let set_mode =
        |name, mode| std::fs::set_permissions(shell.path(name), Permissions::from_mode(mode));
    set_mode("db", 0o600).unwrap();
    shell.write("shared", "");
    set_mode("shared", 0o640).unwrap();
    let made = [
        ("export db -o text", "text", 0o600),
        ("export db -o old.sqlite", "old.sqlite", 0o600),
        ("import imported text", "imported", 0o600),
        ("merge merged db", "merged", 0o600),
        ("backup db copy", "copy", 0o600),
        ("salvage db rescued", "rescued", 0o600),
        ("export db -o shared", "shared", 0o640),
    ];
    for (line, name, mode) in made {
        shell.ok(line);
        assert_eq!(
            shell.path(name).metadata().unwrap().permissions().mode() & 0o777,
            mode,
            "{line}"
        );
    }
    assert_eq!(shell.files().len(), made.len() + 1);
}

#[test]
fn a_limit_on_the_size_of_files_is_an_error_that_leaves_nothing_behind() {
    let shell = Shell::new();
    shell.feed("set db large --data-file -", &vec![b'x'; 1 << 20]);
    let before = shell.files();
    for line in
        ["merge new db", "backup db new", "salvage db new", "compact db", "export db -o new"]
    {
        let script = format!("ulimit -f 100; exec \"$0\" {line}");
        let mut limited = std::process::Command::new("sh");
        limited.args(["-c", &script, env!("CARGO_BIN_EXE_dwitlit")]).current_dir(shell.path(""));
        let output = limited.output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && said.contains("ulimit -f"),
            "{line}: {output:?}"
        );
        assert!(shell.files() == before, "{line}");
    }
}
