//! Holds `openapi.json` to what the server really does.

use super::Fixture;
use super::schema::Description;
use crate::server::routes::api;
use crate::{IndexDefinition, Link};

#[test]
fn the_description_has_exactly_the_servers_routes_parameters_and_shapes() {
    let description = Description::for_answers();
    let paths = description.root["paths"].as_object().unwrap();
    assert!(paths.len() == api().len() && api().iter().all(|(path, _)| paths.contains_key(*path)));

    for (template, methods) in paths.iter().filter(|(path, _)| *path != "/v1/changes") {
        for method in ["get", "post", "patch", "delete", "put"] {
            let (it, operation) = (Fixture::new(), &methods[method]);
            let base =
                it.db.set_data_node("a", &[Link::general("a")], b"\xff", None).unwrap().unwrap();
            let top = it
                .db
                .set_data_node("a", &[Link::specific("a", base)], b"text", None)
                .unwrap()
                .unwrap();
            it.db.create_index(IndexDefinition::key("1", ["link:0", "id"])).unwrap();
            let has_text = it.db.create_index(IndexDefinition::text("2", ["data"])).is_ok();
            if template == "/v1/search" && !has_text
                || template == "/v1/sql" && !cfg!(feature = "sql")
            {
                continue;
            }
            let hash = it.db.get_data_node(top).unwrap().unwrap().hash().to_string();
            let body = match (method, &**template) {
                ("patch", _) => r#"{"confirmed":true}"#,
                (_, "/v1/graph") => r#"{"nodes":[{"dwitlit_id":"b"}]}"#,
                (_, "/v1/indexes") => r#"{"name":"new","key":["id"]}"#,
                (_, "/v1/select" | "/v1/remove") => r#"{"prefix":"a"}"#,
                (_, "/v1/places") => r#"{"places":[1,9,"a"]}"#,
                (_, "/v1/sql") => r#"{"sql":"SELECT *, 0.5, NULL FROM nodes"}"#,
                _ => r#"{"dwitlit_id":"b"}"#,
            };
            // Each parameter once by itself, on a node that is referenced, one that is not, and none.
            let parameters = operation["parameters"]
                .as_array()
                .into_iter()
                .flatten()
                .map(|it| description.resolve(it));
            let queries = parameters
                .filter(|it| {
                    it["in"] == "query" && it["name"] != "cursor" && it["required"] != true
                })
                .map(|it| {
                    format!(
                        "{}={}",
                        it["name"].as_str().unwrap(),
                        match () {
                            () if it["schema"]["type"] == "boolean" => "true",
                            () if it["name"] == "index" => "2",
                            () if it["name"] == "direction" => "both",
                            () if it["name"] == "weight" => ".km&via=a",
                            () if it["name"] == "among" => "%7B%22prefix%22:%22a%22%7D",
                            () if it["name"] == "options" => "%7B%7D",
                            () => "1",
                        }
                    )
                });
            for (query, n) in queries
                .chain([String::new()])
                .flat_map(|query| ["1", "2", "9"].map(|n| (query.clone(), n)))
            {
                let path = template.replace("{n}", n).replace("{name}", n).replace("{hash}", &hash);
                let required = match &**template {
                    "/v1/backlinks" => "&dwitlit_id=a",
                    "/v1/find" => "&index=1",
                    "/v1/search" => "&q=text",
                    "/v1/ids" => "&q=a",
                    "/v1/around" => "&place=a",
                    "/v1/reach" | "/v1/cycle" => "&start=@2",
                    "/v1/rank" | "/v1/components" => "&via=a",
                    "/v1/path" => "&start=@2&end=@1",
                    _ => "",
                };
                let request = format!("{} {path}?{query}{required}", method.to_uppercase());
                let reply = it.ask(&request, body);
                let is_refusal = (template == "/v1/merge" || template.starts_with("/v1/sync/"))
                    && method == "post";
                assert_eq!(reply.status == 405, operation.is_null(), "{request}");
                let response = &operation["responses"][reply.status.to_string()];
                assert!(
                    operation.is_null()
                        || response.is_object() && (reply.status == 400) == is_refusal,
                    "{request}: {}",
                    reply.status
                );
                let schema = &response["content"]["application/json"]["schema"];
                assert!(
                    schema.is_null() || description.allows(schema, &reply.json()),
                    "{request}: {}",
                    reply.json()
                );
            }
        }
    }

    let (it, schemas) = (Fixture::new(), &description.root["components"]["schemas"]);
    it.db.set_data_node("a", &[], b"", None).unwrap();
    let (_, change) = it.events("?since=0", &[]).nth(1).unwrap();
    assert!(
        description.allows(&schemas["Change"], &change)
            && !description.allows(&schemas["Stats"], &change)
    );
}
