//! The sessions in the docs print what the docs say that they do.

use std::path::Path;
use std::process::Command;

use crate::Shell;

fn replay(page: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (shell, text) = (Shell::new(), std::fs::read_to_string(root.join(page)).unwrap());
    let folder = Path::new(env!("CARGO_BIN_EXE_dwitlit")).parent().unwrap();
    let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
    let sessions = text.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
    let steps = Vec::from_iter(sessions.flat_map(|session| session.split("\n$ ").skip(1)));
    assert!(!steps.is_empty());
    std::os::unix::fs::symlink(root.join("examples"), shell.path("examples")).unwrap();
    for step in steps {
        let (line, expected) = step.split_once('\n').unwrap_or((step, ""));
        let output = Command::new("sh")
            .args(["-c", line])
            .env("PATH", &path)
            .current_dir(&shell.0)
            .output()
            .unwrap();
        let [printed, said] =
            [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        assert_eq!(printed.trim_end(), expected, "{page}: {line}: {said}");
    }
}

#[test]
fn the_examples_are_true() {
    [
        "README.md",
        "docs/cli.md",
        "docs/indexes.md",
        "docs/interchange.md",
        "docs/queries.md",
        "docs/scaling.md",
        "docs/sql.md",
    ]
    .into_iter()
    .for_each(replay);
}
