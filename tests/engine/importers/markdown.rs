use super::*;

pub const NOTE: &str = "---\nyear: 1843\ntags: [Maths]\nup: \"[[home]]\"\n---\n\
    [[Café#Menu|there]], [b](../b%20c.md), [[TWIN]], ![[pic.png]], [[nowhere]], [web](https://x.org), #to/do #12\n\
    `[[code]] #code`\n";

fn vault() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in [
        "home.md",
        "b c.md",
        "far/Cafe\u{301}.md",
        "far/twin.md",
        "sub/twin.md",
        "img/pic.png",
        ".obsidian/hidden.md",
    ] {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, "").unwrap();
    }
    std::fs::write(folder.path().join("sub/note.md"), NOTE).unwrap();
    folder
}

#[test]
fn links_are_resolved_and_front_matter_becomes_fields() {
    let (db, vault) = (Database::in_memory(), vault());
    db.create_index(IndexDefinition::key("year", [".year"])).unwrap();
    assert_eq!(Import::default().run(&db, &vault, |_| ()).unwrap().report.added, 6);
    let note = &shown(&db)[4];
    assert!(
        note.starts_with(
            "sub/note [home|far/Café|b c|sub/twin|img/pic.png|nowhere|tag/maths|tag/to/do] {"
        ),
        "{note}"
    );
    assert!(
        note.contains(r#""text":"[[Café"#)
            && all(db.find_ids(IndexQuery::new("year").equal(1843))).len() == 1
    );
    for bytes in saved(NOTE).into_iter().skip(2) {
        assert_eq!(
            imported("note.md", bytes, &Import::default()),
            imported("note.md", NOTE, &Import::default())
        );
    }
}

#[test]
fn a_changed_note_is_a_new_version_also_through_a_server() {
    let (db, vault) = (Database::in_memory(), vault());
    let (_server, client) = serve(&db);
    let added = ["", "", "changed", ""].map(|text| {
        std::fs::write(vault.path().join("home.md"), text).unwrap();
        client.import(&Import::default(), &vault, |_| ()).unwrap().report.added
    });
    assert_eq!(added, [6, 0, 1, 1]);
    assert_eq!(
        shown(&db)[6..],
        [r#"home [home@4] {"text":"changed"}"#, r#"home [home@7] {"text":""}"#]
    );
}

#[test]
fn a_field_that_cannot_be_read_stays_text_and_costs_no_other() {
    for value in ["{{date}}", "[", "*x", &"[".repeat(100_000)] {
        let note = format!("---\nup: &x 1\nmade: {value}\ntags:\n- a\n- b\n---\nbody");
        let expected = format!(
            r#"a [tag/a|tag/b] {{"made":"{value}","tags":["a","b"],"text":"body","up":1}}"#
        );
        assert_eq!(imported("a.md", &note, &Import::default()), [expected]);
        assert!(warnings("a.md", &note, &Import::default()).contains(r#""made" was kept as text"#));
    }
    let prose = "---\nNo fields here\n---\nbody";
    assert!(warnings("a.md", prose, &Import::default()).contains("front matter was kept as text"));
    assert!(imported("a.md", prose, &Import::default())[0].contains(r#""text":"---\nNo fields"#));
}

#[test]
fn tags_and_links_are_read_as_they_are_meant() {
    for (text, links) in [
        ("#हिन्दी, #⭐ #❤️ #می‌خواهم", "tag/हिन्दी|tag/⭐|tag/❤️|tag/می‌خواهم"),
        (r"\#not &#35;nor #snake_case_tag", "tag/snake_case_tag"),
        ("US$5, [[A]], US$10 and $5-$9 #b, but $x [[C]] y$", "A|tag/b"),
        ("[c](C%23.md) [d](D.md#part) [[US$5]]", "C#|D|US$5"),
    ] {
        let note = &imported("n.md", text, &Import::default())[0];
        assert!(note.starts_with(&format!("n [{links}] ")), "{note}");
    }
}
