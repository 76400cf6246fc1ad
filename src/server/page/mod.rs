//! The page for browsing the graph. Its files are served as they are, from inside the binary.

use axum::Router;
use axum::http::header;
use axum::routing::get;

/// Nothing inline and nothing from elsewhere. Trusted Types with no policy make every way of
/// turning a string into markup throw.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// Each file's path, type and content.
macro_rules! files {
    ($($kind:expr => [$($name:literal),+]),+) => { &[$($((concat!("/", $name), $kind, include_str!($name))),+),+] };
}

const FILES: &[(&str, &str, &str)] = files! {
    "text/css; charset=utf-8" => ["style.css"],
    "image/svg+xml" => ["icon.svg"],
    "text/plain; charset=utf-8" => ["vendor/LICENSE"],
    SCRIPT => ["about.js", "api.js", "app.js", "console.js", "data.js", "dom.js", "form.js"],
    SCRIPT => ["lists.js", "names.js", "path.js", "search.js", "views.js"],
    SCRIPT => ["graph/draw.js", "graph/explorer.js", "graph/input.js", "graph/labels.js", "graph/model.js"],
    SCRIPT => ["graph/path-form.js", "graph/rows.js", "graph/stage.js", "graph/walks.js"],
    SCRIPT => ["vendor/d3-force.js"]
};
const INDEX: (&str, &str, &str) = ("/", "text/html; charset=utf-8", include_str!("index.html"));

pub fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    FILES.iter().copied().chain([INDEX]).fold(Router::new(), |router, (path, kind, content)| {
        let headers = [
            (header::CONTENT_TYPE, kind),
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::REFERRER_POLICY, "same-origin"),
        ];
        router.route(path, get(async move || (headers, content)))
    })
}
