//! What Ctrl-C and a kill leave behind.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use crate::Shell;
use crate::serving::Served;

fn wait_until(mut is_reached: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_reached() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never came to that");
        std::thread::sleep(Duration::from_millis(2));
    }
}

fn send(signal: &str, child: &Child) {
    let status = Command::new("kill").args([signal, &child.id().to_string()]).status();
    assert!(status.unwrap().success());
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths = Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()));
    paths.sort();
    paths
}

/// A shell with an empty folder for temporary files.
fn with_tmp() -> (Shell, PathBuf) {
    let shell = Shell::with_sky();
    let tmp = shell.path("tmp");
    std::fs::create_dir(&tmp).unwrap();
    (shell, tmp)
}

fn serve(shell: &Shell, tmp: &Path) -> Served {
    let mut command = shell.command("serve db --listen 127.0.0.1:0");
    command.env("TMPDIR", tmp);
    Served::spawn(command)
}

/// Sends `signal` once the command has written some of its transaction to the file `db`.
fn interrupt(shell: &Shell, line: &str, signal: &str) -> Option<i32> {
    let size = || shell.path("db").metadata().map_or(0, |it| it.len());
    let before = size();
    let child = shell.command(line).spawn().unwrap();
    wait_until(|| size() > before + 100_000);
    send(signal, &child);
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        String::from_utf8_lossy(&output.stderr),
        "error: interrupted; nothing was changed\n"
    );
    output.status.signal()
}

#[test]
fn ctrl_c_rolls_an_import_back_and_is_no_crash() {
    let shell = Shell::with_sky();
    let note = "n".repeat(100);
    shell.write("a.csv", String::from_iter((0..1_000_000).map(|row| format!("{row},{note}\n"))));
    let before = shell.ok("list db");
    for (name, number) in [("-INT", libc::SIGINT), ("-TERM", libc::SIGTERM)] {
        assert_eq!(interrupt(&shell, "import db a.csv --key 1 --type 1=text", name), Some(number));
        assert_eq!(shell.ok("list db"), before);
        assert_eq!(shell.says("check db"), "");
        assert_eq!(shell.says("set db star --data Sun"), "");
    }

    std::fs::remove_file(shell.path("db")).unwrap();
    interrupt(&shell, "import db a.csv --key 1 --type 1=text", "-INT");
    assert!(!shell.path("db").exists());
}

#[test]
fn ctrl_c_rolls_a_merge_back_and_is_no_crash() {
    let shell = Shell::with_sky();
    let note = "n".repeat(100);
    shell.write("a.csv", String::from_iter((0..100_000).map(|row| format!("{row},{note}\n"))));
    shell.ok("import other a.csv --key 1 --type 1=text");
    assert_eq!(interrupt(&shell, "merge db other", "-INT"), Some(libc::SIGINT));
    assert_eq!(shell.ok("list db").lines().count(), 2);
    assert_eq!(shell.says("check db"), "");
}

#[test]
fn a_killed_import_from_a_pipe_leaves_nothing() {
    let (shell, tmp) = with_tmp();
    let mut child = shell.command("import db -").env("TMPDIR", &tmp).spawn().unwrap();
    // This is more than a pipe holds, so the tool has begun its copy.
    child.stdin.as_ref().unwrap().write_all(&vec![b'a'; 4 << 20]).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(entries(&tmp), [] as [PathBuf; 0]);
}

#[test]
fn a_server_that_is_killed_during_an_upload_leaves_nothing() {
    let (shell, tmp) = with_tmp();
    let served = serve(&shell, &tmp);
    let address = served.url.strip_prefix("http://").unwrap();
    let uploads = ["import", "merge"].map(|route| {
        let mut stream = std::net::TcpStream::connect(address).unwrap();
        let head = format!("Host: {address}\r\nContent-Length: 100000000\r\n\r\n");
        write!(stream, "POST /v1/{route} HTTP/1.1\r\n{head}").unwrap();
        // This is more than a socket holds, so the server has begun its copy.
        stream.write_all(&vec![b'a'; 48 << 20]).unwrap();
        stream
    });
    drop(served);
    drop(uploads);
    assert_eq!(entries(&tmp), [] as [PathBuf; 0]);
}

#[test]
fn the_folder_of_a_killed_command_is_removed_later_and_no_other_is() {
    let (shell, tmp) = with_tmp();
    shell.feed("set db large --data-file -", &vec![b'x'; 4 << 20]);
    std::fs::create_dir(tmp.join(".dwitlit-mine")).unwrap();
    std::fs::create_dir(shell.path("linked")).unwrap();
    shell.write("linked/dwitlit-temporary.lock", "");
    std::os::unix::fs::symlink(shell.path("linked"), tmp.join(".dwitlit-link")).unwrap();
    let others = entries(&tmp);
    // Nobody reads the rest of the output, so the export stays in its folder.
    let export = || {
        let mut child =
            shell.command("export db --format sqlite").env("TMPDIR", &tmp).spawn().unwrap();
        std::io::Read::read_exact(child.stdout.as_mut().unwrap(), &mut [0]).unwrap();
        child
    };

    let mut running = export();
    let kept = entries(&tmp);
    assert_eq!(kept.len(), others.len() + 1);
    shell.write("empty", "");
    let import = || shell.command("import db empty").env("TMPDIR", &tmp).output().unwrap();
    for later in [&|| drop(import()), &|| drop(serve(&shell, &tmp))] as [&dyn Fn(); 2] {
        let mut killed = export();
        killed.kill().unwrap();
        killed.wait().unwrap();
        assert_eq!(entries(&tmp).len(), kept.len() + 1);
        later();
        assert_eq!(entries(&tmp), kept);
    }

    send("-INT", &running);
    let _output = running.stdout.take();
    running.wait().unwrap();
    assert_eq!(entries(&tmp), others);
    assert!(shell.path("linked/dwitlit-temporary.lock").exists());
}
