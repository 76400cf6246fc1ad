//! The options that are suggested for a table without options.

use super::typed_tables::sqlite_file;
use super::*;

#[track_caller]
fn assert_suggests(file: impl AsRef<[u8]>, expected: &str) {
    let message = imported("file", file, &Import::default()).remove(0);
    assert_eq!(message.split_once("Try the options ").map(|it| it.1), Some(expected), "{message}");
}

#[test]
fn the_ends_of_edges_are_known_by_their_usual_names() {
    assert_suggests(
        "~id,~from,~to,~label\n1,a,b,knows\n",
        r#"{"edges":["~from","~to"],"label_column":"~label"}"#,
    );
    assert_suggests(":START_ID(P),:END_ID(P)\na,b\n", r#"{"edges":[":START_ID(P)",":END_ID(P)"]}"#);
    assert_suggests(r#"[{"source_id":1,"target_id":2}]"#, r#"{"edges":["source_id","target_id"]}"#);
    assert_suggests(
        r#"{"nodes":[{"n":1}],"links":[{"source":1,"target":2}]}"#,
        r#"{"edges":["source","target"],"table":"links"}"#,
    );
    assert_suggests("a,b\nx,y\nx,z\ny,z\n", r#"{"edges":["a","b"]}"#);
    assert_suggests("start,end\n1,2\n1,3\n", r#"{"key":"end"}"#);
}

#[test]
fn a_key_has_a_value_in_every_row_and_is_unique_if_any_column_is() {
    assert_suggests("id,kind,code\n1,a,x\n,a,y\n", r#"{"key":"code"}"#);
    assert_suggests("size,name\n1,a\n2,b\n", r#"{"key":"name"}"#);
    assert_suggests("a,b\n1,\n,2\n3,\n", r#"{"key":"a","skip_bad":true}"#);
    assert_suggests("a,b\nx,1\ny,2,3\n", r#"{"key":"a","skip_bad":true}"#);
    assert_suggests(",x\na,1\nb,1\n", r#"{"header":true,"key":"1"}"#);
    assert_suggests("{\"tags\":[1],\"n\":1}\n", r#"{"key":"n"}"#);
    assert_suggests(
        sqlite_file("CREATE TABLE t (x, id); INSERT INTO t VALUES (1, 1)"),
        r#"{"key":"id","table":"t"}"#,
    );
}

#[test]
fn a_first_row_of_data_is_not_taken_for_a_header() {
    assert_suggests("# a graph\n1 2\n2 3\n", r#"{"edges":["1","2"]}"#);
    assert_suggests("ada,bob\nbob,cy\n", r#"{"edges":["1","2"]}"#);
    assert_suggests("Goroka,-6.08,145.39\nMadang,-5.2,145.78\n", r#"{"key":"1"}"#);
    assert_suggests("country,1990,2000\nChad,5.9,8.3\n", r#"{"key":"country"}"#);
}

#[test]
fn a_file_that_was_imported_before_gets_its_options_back() {
    let (db, import) =
        (Database::in_memory(), with(edges("b", "a"), |it| it.label = Some("is in".into())));
    import_into(&db, "a.csv", "a,b\nx,y\n", &import).unwrap();
    let rehearsal = with(options(|it| it.replace = true), |it| it.dry_run = true);
    let error = import_into(&db, "a.csv", "a,b\nx,z\n", &rehearsal).unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with(r#"{"dry_run":true,"edges":["b","a"],"label":"is in","replace":true}"#),
        "{error}"
    );
}
