//! Files that are made to be costly, imported under a cap on memory, time and file size.

use std::io::Write;
use std::os::unix::process::CommandExt;
use std::process::{Command, Output};

use crate::Shell;
use crate::serving::Served;

const MIB: usize = 1 << 20;

/// The time is the processor's, so a busy machine does not count. It is enough for linear work in
/// an unoptimised build, and far too little for quadratic work on these inputs.
#[allow(unsafe_code)]
fn cap(command: &mut Command) -> &mut Command {
    let limit = |resource, most: usize| {
        let limit = libc::rlimit { rlim_cur: most as _, rlim_max: most as _ };
        // SAFETY: The pointer is to a local value, which outlives the call.
        let status = unsafe { libc::setrlimit(resource, &limit) };
        if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
    };
    let limits = move || {
        // Only Linux counts all of the heap against this.
        if cfg!(target_os = "linux") {
            limit(libc::RLIMIT_DATA, 768 * MIB)?;
        }
        limit(libc::RLIMIT_FSIZE, 512 * MIB)?;
        limit(libc::RLIMIT_CORE, 0)?;
        limit(libc::RLIMIT_CPU, 60)
    };
    // SAFETY: The closure only makes system calls, which is allowed between `fork` and `exec`.
    unsafe { command.pre_exec(limits) }
}

/// `arguments` start with the file.
fn import(shell: &Shell, arguments: &str) -> (Output, String) {
    let _ = std::fs::remove_file(shell.path("db"));
    let output = cap(&mut shell.command(&format!("import db {arguments}"))).output().unwrap();
    let said = format!("{:.2000}", String::from_utf8_lossy(&output.stderr));
    (output, said)
}

#[track_caller]
fn assert_refused(shell: &Shell, arguments: &str, expected: &str) {
    let (output, said) = import(shell, arguments);
    assert!(output.status.code() == Some(1), "{}: {said}", output.status);
    assert!(said.contains(expected) && !shell.path("db").exists(), "{said}");
}

fn shell_with(arguments: &str, content: impl AsRef<[u8]>) -> Shell {
    let shell = Shell::new();
    shell.write(arguments.split(' ').next().unwrap(), content);
    shell
}

#[track_caller]
fn refuses(arguments: &str, content: impl AsRef<[u8]>, expected: &str) {
    assert_refused(&shell_with(arguments, content), arguments, expected);
}

/// Gives the warnings.
#[track_caller]
fn assert_added(shell: &Shell, arguments: &str, nodes: usize) -> String {
    let (output, said) = import(shell, arguments);
    assert!(output.status.success(), "{}: {said}", output.status);
    let summary = String::from_utf8(output.stdout).unwrap();
    assert!(summary.starts_with(&format!("added {nodes} node")), "{summary}");
    said
}

#[track_caller]
fn adds(arguments: &str, content: impl AsRef<[u8]>, nodes: usize) -> String {
    assert_added(&shell_with(arguments, content), arguments, nodes)
}

fn numbered(count: usize, each: impl Fn(usize) -> String) -> String {
    (0..count).map(each).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// One line of 1.6 GB, in 1.6 MB.
fn bomb() -> Vec<u8> {
    [gzip(br#"{"dwitlit_id":"a","data":""#), gzip(&[b'a'; MIB]).repeat(1600)].concat()
}

#[test]
fn a_gzip_bomb_is_refused() {
    refuses("a.gz", bomb(), "past the limit of 200 times");
}

#[test]
fn a_server_refuses_a_gzip_bomb_and_goes_on() {
    let shell = Shell::with_sky();
    std::fs::create_dir(shell.path("tmp")).unwrap();
    let mut command = shell.command("serve db --listen 127.0.0.1:0");
    cap(&mut command).env("TMPDIR", shell.path("tmp"));
    let served = Served::spawn(command);
    let agent =
        ureq::Agent::from(ureq::config::Config::builder().http_status_as_error(false).build());
    let mut answer = agent.post(format!("{}/v1/import", served.url)).send(bomb()).unwrap();
    let said = answer.body_mut().read_to_string().unwrap();
    assert!(answer.status() == 400 && said.contains("past the limit of 200 times"), "{said}");
    assert_eq!(shell.path("tmp").read_dir().unwrap().count(), 0);
    assert!(shell.ok(&format!("get {} 1", served.url)).contains("Sun"));
}

#[test]
fn json_lines_have_limits() {
    let node = |rest: String| format!(r#"{{"dwitlit_id":"a",{rest}}}"#);
    let data = node(format!(r#""data":"{}""#, "a".repeat(130 * MIB)));
    refuses("a", data, "line 1: this line is past the limit of 134217728 bytes");
    let values = node(format!(r#""x":[{}0]"#, "0,".repeat(20_000_000)));
    refuses("a", values, "past the limit of 8000000 JSON keys and values");
    refuses("a", node(format!(r#""x":{}"#, "[".repeat(MIB))), "recursion limit");
    adds("a", node(format!(r#""data":"\"{}""#, ",".repeat(9_000_000))), 1);
}

#[test]
fn text_has_limits() {
    let links = format!("a\n|\n{}|\n0\n|\n", "b\n".repeat(15_000_000));
    refuses("a", links, "the number of links is 1000001, past the limit of 1000000");
    refuses("a", format!("a\n|\n{}", "b".repeat(MIB)), "past the limit of 65536 bytes");
    if cfg!(target_os = "linux") {
        let shell = shell_with("a", "a\n|\n|\n1600000000\n|\n");
        let file = std::fs::File::options().write(true).open(shell.path("a")).unwrap();
        file.set_len(1_600_000_100).unwrap();
        assert_refused(&shell, "a", "not enough memory for 1600000000 bytes");
    }
}

#[test]
fn tables_have_limits() {
    let table = "a.csv --key id";
    let copied = format!("id,{}\n{}", "n".repeat(900_000), "a,1\n".repeat(100_000));
    refuses(table, copied, "past the limit of 500 times");
    refuses(table, format!("id,{}\na,1\n", "n".repeat(2 * MIB)), "past the limit of 1048576 bytes");
    refuses(table, format!("id{}\na\n", ",".repeat(100_000)), "past the limit of 10000");
    refuses(table, format!("id,n\na{}", ",".repeat(40 * MIB)), "past the limit of 16777216 bytes");
}

#[test]
fn short_rows_under_a_wide_header_take_linear_time() {
    let header = numbered(9_999, |column| format!(",c{column}"));
    adds("a.csv --key id", format!("id{header}\n{}", "a\n".repeat(300_000)), 1);
}

#[test]
fn rdf_has_limits() {
    let prefixes = |count| numbered(count, |number| format!("@prefix p{number}: <#> . "));
    let base = format!("@base <http://a/{}> . ", "a".repeat(900_000));
    refuses("a.ttl", base + &prefixes(4000), "an IRI is past the limit of 8192 bytes");
    let growing = format!("@base <{}/> .\n", "a".repeat(4000)).repeat(250);
    let growing = format!("@base <http://a/> .\n{growing}{}", prefixes(4000));
    refuses("a.ttl", growing, "the base IRI is past the limit of 8192 bytes");
    let base = format!("@base <http://a/{}> . ", "a".repeat(8000));
    refuses("a.ttl", base + &prefixes(200_000), "prefixes is past the limit of 10000");
    let typed = r#""1"^^p:t, "#.repeat(20_000);
    let typed = format!("@prefix p: <a:{}> . <a:s> <a:p> {typed} 1 .", "a".repeat(8000));
    refuses("a.ttl", typed, "past the limit of 500 times");
    refuses("a.nt", format!("<a:s> <a:p> \"{}", "a\\n".repeat(MIB)), "limit of 1048576 bytes");
}

#[test]
fn literals_of_many_lines_take_linear_time() {
    let lines = format!("{}\n", "a".repeat(200)).repeat(4900);
    adds("a.ttl", numbered(10, |number| format!("<a:s> <a:p{number}> '''{lines}''' .\n")), 10);
}

#[test]
fn notes_have_limits() {
    let list = |items: usize| format!("---\n[{}a]\n---\n", "a,".repeat(items));
    refuses(
        "a.md",
        list(7_000_000),
        "front matter in bytes is 14000004, past the limit of 1048576",
    );
    adds("a.md", list(500_000), 1);
    refuses("a.md", "a".repeat(17 * MIB), "past the limit of 16777216");
    refuses("a.md", "[".repeat(16 * MIB), "past the limit of 2000000");
    let table = format!("{}\n{}\n{}\n", "|a".repeat(500), "|-".repeat(500), "a\n".repeat(500));
    refuses("a.md", table.repeat(300), "past the limit of 2000000");
    refuses("a.md", numbered(150_000, |number| format!("#t{number} ")), "past the limit of 100000");
    for marker in ["> ", "- ", "1. ", "[^a]: * "] {
        refuses("a.md", marker.repeat(200_000) + &"a\n".repeat(200_000), "past the limit of 500");
    }

    let aliases = numbered(60, |at| format!("a{}: &a{0} [*a{at}, *a{at}]\n", at + 1));
    assert!(adds("a.md", format!("---\na0: &a0 a\n{aliases}---\n"), 1).contains("has an alias"));
    let nested = format!("---\na:\n{}a\n---\n", "- ".repeat(400));
    assert!(adds("a.md", nested, 1).contains("nested past the limit of 32"));
}

#[test]
fn links_among_many_files_of_one_name_take_linear_time() {
    const FOLDERS: usize = 20_000;
    let shell = Shell::new();
    for folder in 0..FOLDERS {
        std::fs::create_dir_all(shell.path(&format!("site/docs/{folder}"))).unwrap();
        shell.write(&format!("site/docs/{folder}/index.png"), "");
    }
    let links = numbered(60_000, |at| format!("![[index.png]] ![[{at}/index.png]]\n\n"));
    shell.write("site/docs/all.md", links);
    assert_added(&shell, "site", 1);
}

#[test]
fn bibtex_has_limits() {
    let doubling = |times| "@string{s = {a}}\n".to_owned() + &"@string{s = s # s}\n".repeat(times);
    refuses("a.bib", doubling(60), "a field is past the limit of 1048576 bytes");
    let uses = numbered(20_000, |key| format!("@misc{{k{key}, url = s}}\n"));
    refuses("a.bib --skip-bad", doubling(19) + &uses, "past the limit of 20 times");
    let fields = format!("@misc{{k, {}}}", "a=1,".repeat(8_000_000));
    refuses("a.bib", fields, "past the limit of 4194304 bytes");

    let field = |tex: String| format!("@misc{{k, title = {{{tex}}}}}");
    refuses("a.bib", field("{".repeat(MIB) + &"}".repeat(MIB)), "nested past the limit of 32");
    // The escaped braces hide this depth from the scanner, but not from the parser.
    let hidden = field(r"\a{\{}".repeat(50_000) + &r"\}".repeat(50_000));
    assert!(adds("a.bib", hidden, 1).contains("nested past the limit of 32"));
    let groups = field(format!("{{{}}}", "{a}".repeat(300_000)));
    assert!(adds("a.bib", groups, 1).contains("past the limit of 500"));
}

#[test]
fn bibtex_takes_linear_time() {
    refuses("a.bib", format!("@misc{{k, {}", "%".repeat(3_000_000)), "not closed");
    let groups = format!("@misc{{k, title = {{{}}}}}", "{{a}}".repeat(200_000));
    assert_eq!(adds("a.bib", groups, 1), "");
    let ring = |key| format!("@misc{{k{key}, crossref = {{K{}}}}}\n", (key + 1) % 20_000);
    adds("a.bib", numbered(20_000, ring), 20_000);
}

/// An export of one node, with `changes` made to it.
fn sqlite(changes: &str) -> Shell {
    let shell = Shell::new();
    shell.ok("set source a");
    shell.ok("export source -o a.sqlite");
    let file = rusqlite::Connection::open(shell.path("a.sqlite")).unwrap();
    file.execute_batch(&format!("PRAGMA foreign_keys = OFF; {changes}")).unwrap();
    shell
}

#[test]
fn sqlite_files_have_limits() {
    const MANY: &str =
        "WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n LIMIT 50000)";
    let shared = format!(
        "UPDATE data_table SET data = zeroblob(100000);
         {MANY} INSERT INTO data_nodes SELECT i, 1, 1, 0, 0 FROM n"
    );
    let unindexed = format!(
        "DROP TABLE data_table; CREATE TABLE data_table AS {MANY} SELECT i - 1 AS data_id, 'a' AS data FROM n;
         {MANY} INSERT INTO data_nodes SELECT i, 1, i - 1, 0, 0 FROM n"
    );
    let computed = "DROP TABLE dwitlit_ids; CREATE TABLE dwitlit_ids (dwitlit_id_id);
         INSERT INTO dwitlit_ids VALUES (1);
         ALTER TABLE dwitlit_ids ADD dwitlit_id AS (hex(zeroblob(dwitlit_id_id * 1000000)))";
    let default = format!(
        "DROP TABLE dwitlit_ids; CREATE TABLE dwitlit_ids AS {MANY} SELECT i - 1 AS dwitlit_id_id FROM n;
         ALTER TABLE dwitlit_ids ADD dwitlit_id DEFAULT '{}'",
        " ".repeat(100_000)
    );
    for (changes, expected) in [
        (&*shared, "past the limit of 500 times"),
        (&unindexed, "past the limit of 1000000 rows"),
        (computed, "the column dwitlit_id of dwitlit_ids is computed"),
        (&default, "past the limit of 500 times"),
    ] {
        assert_refused(&sqlite(changes), "a.sqlite", expected);
    }

    let endless =
        "PRAGMA writable_schema = ON; DELETE FROM sqlite_schema WHERE name = 'sqlite_sequence';
         INSERT INTO sqlite_schema VALUES ('view', 'sqlite_sequence', 'sqlite_sequence', 0,
            'CREATE VIEW sqlite_sequence AS WITH RECURSIVE n(seq, name) AS
                (SELECT 1, 1 UNION ALL SELECT seq, name FROM n) SELECT * FROM n')";
    assert_added(&sqlite(endless), "a.sqlite", 1);
}

/// Counts processor time, since that is all that every parser has in common.
#[cfg(target_os = "linux")]
#[test]
fn ten_times_the_input_takes_far_less_than_a_hundred_times_the_work() {
    /// The arguments, what the file starts with, and an entry in which `N` is its number.
    const FORMATS: [(&str, &str, &str); 8] = [
        ("a.dwitlit", "", "n N\n|\nlast 1\n|\n6\n|\nN\n\n"),
        ("a.jsonl", "", "{\"dwitlit_id\":\"nN\",\"links\":[{\"dwitlit_id\":\"a\"}]}\n"),
        ("a.csv --key id", "id,size,note\r\n", "nN,1.5,\"a, b\"\r\n"),
        ("a.tsv --edges 1,2", "", "aN\tbN\n"),
        ("a.nt", "", "_:bN <a:p> \"é\"@fr .\n"),
        ("a.ttl", "@prefix : <a:> .\n:s :p :o", " , :oN"),
        ("a.bib", "@string{j = {J}}\n", "@misc{kN, author = {M{\\\"u}ller, N}, journal = j}\n"),
        ("a.md", "---\ntags: [a]\n---\n", "- [[nN]] and *[b](N.md)* #tN\n"),
    ];
    for (arguments, start, entry) in FORMATS {
        let [small, large] = [1_000, 10_000].map(|count| {
            let entries = numbered(count, |at| entry.replace('N', &format!("{at:06}")));
            let end = match arguments {
                "a.dwitlit" => "last 1\n|\n|\n0\n|\n",
                "a.ttl" => " .",
                _ => "",
            };
            let shell = shell_with(arguments, [start, &entries, end].concat());
            microseconds(cap(&mut shell.command(&format!("import db {arguments}"))))
        });
        assert!(large < 40 * small, "{arguments}: {small} and {large} microseconds");
    }
}

/// The processor time of a command that must succeed.
#[cfg(target_os = "linux")]
#[allow(unsafe_code, clippy::zombie_processes)]
fn microseconds(command: &mut Command) -> i64 {
    let child = command.spawn().unwrap();
    let mut status = -1;
    // SAFETY: `rusage` is plain numbers, and both pointers are to locals that outlive the call.
    let usage = unsafe {
        let mut usage = std::mem::zeroed::<libc::rusage>();
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        usage
    };
    assert_eq!(status, 0, "{command:?}");
    [usage.ru_utime, usage.ru_stime].iter().map(|it| it.tv_sec * 1_000_000 + it.tv_usec).sum()
}
