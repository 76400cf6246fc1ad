//! Given the same URL, environment and files, the tool and `psql` must log in the same way.
//!
//! Every URL here has a host and a port, so that no mistake can reach a server that is not the test's.

use std::net::TcpListener;
use std::process::Command;

use super::cluster::Cluster;
use crate::Shell;

/// The three ways of making a server's certificate in section 19.9.5 of PostgreSQL's manual: signed
/// by itself, by a root, and by an intermediate. Then two more, and one for a client.
const CERTIFICATES: &str = r#"
request() { openssl req -new -nodes -text -newkey "${3-rsa:2048}" -keyout $1.key -subj /CN=$2 -out $1.csr; }
sign() { name=$1 by=$2; shift 2; openssl x509 -req -text -in $name.csr -CA $by.crt -CAkey $by.key -CAcreateserial -out $name.crt "$@"; }
authority() { request $1 $1.test; openssl x509 -req -text -in $1.csr -signkey $1.key -extfile ca.txt -out $1.crt; }
echo basicConstraints=critical,CA:true >ca.txt
echo subjectAltName=DNS:db.sky.test >names.txt
openssl ecparam -name prime256v1 -out curve.pem

openssl req -new -x509 -nodes -text -subj /CN=db.sky.test -keyout own.key -out own.crt
authority root
authority stranger
request signed db.sky.test; sign signed root
request middle middle.test; sign middle root -extfile ca.txt
request chained db.sky.test; sign chained middle; cat middle.crt >>chained.crt

request named db.sea.test ec:curve.pem; sign named root -extfile names.txt
request rogue db.sky.test ec:curve.pem; sign rogue signed; cat signed.crt >>rogue.crt
request client certified; sign client root
chmod 600 *.key
"#;

fn with_certificate(name: &str) -> String {
    format!(
        "-c ssl=on -c ssl_ca_file=../root.crt -c ssl_cert_file=../{name}.crt -c ssl_key_file=../{name}.key"
    )
}

/// Which cluster was asked, and what it logged of the user, the database and TLS.
type Login = Option<(usize, String)>;

/// Runs both programs in `home`, checks that they agree, and returns what they did.
fn compare(clusters: &[&Cluster], home: &Shell, url: &str, variables: &[(&str, String)]) -> Login {
    let mut psql = Command::new("psql");
    psql.args(["-X", "-w", "-c", "SELECT current_schema()", url]).current_dir(&home.0);
    let [(ours, said), (theirs, _)] = [home.command(&format!("list {url}")), psql].map(|mut it| {
        it.env_clear().env("PATH", "/usr/bin:/bin").env("HOME", home.0.path());
        let output = it.env("PGAPPNAME", "test").envs(variables.iter().cloned()).output().unwrap();
        let logs = Vec::from_iter(clusters.iter().map(|cluster| cluster.take_log()));
        let login = output.status.success().then(|| {
            let index = logs.iter().position(|log| log.contains("current_schema()")).unwrap_or(0);
            let (_, line) = logs[index].rsplit_once("connection authorized: ").unwrap();
            (index, line.split([',', '\n']).next().unwrap().to_owned())
        });
        (login, String::from_utf8(output.stderr).unwrap())
    });
    assert_eq!(ours, theirs, "{url} {variables:?}: {said}");
    ours
}

fn home_with_certificates(cluster: &Cluster) -> Shell {
    cluster.sh(CERTIFICATES);
    let home = Shell::new();
    for name in ["root.crt", "own.crt", "stranger.crt", "client.crt", "client.key"] {
        std::fs::copy(cluster.folder().join(name), home.path(name)).unwrap();
    }
    home
}

fn chmod(home: &Shell, name: &str, mode: u32) {
    let permissions = std::os::unix::fs::PermissionsExt::from_mode(mode);
    std::fs::set_permissions(home.path(name), permissions).unwrap();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn certificates_are_trusted_as_by_psql() {
    let cluster = Cluster::new();
    let home = home_with_certificates(&cluster);
    let url = |host: &str, query: &str| {
        format!("postgres://anyone@{host}:{}/sky?hostaddr=127.0.0.1&{query}", cluster.port)
    };
    let connects =
        |host, query: &str| compare(&[&cluster], &home, &url(host, query), &[]).is_some();
    for (name, root, is_sound) in [
        ("own", "own", true),
        ("signed", "root", true),
        ("chained", "root", true),
        ("named", "root", true),
        ("rogue", "root", false),
    ] {
        cluster.start(&with_certificate(name));
        assert!(connects("db.sky.test", "sslmode=require"));
        assert!(connects("db.sky.test", "sslmode=require&ssl_max_protocol_version=TLSv1.2"));
        assert!(!connects("db.sky.test", "sslmode=require&sslrootcert=stranger.crt"));
        assert!(!connects("db.sky.test", "sslmode=verify-full"));
        let trusting = |mode| format!("sslmode={mode}&sslrootcert={root}.crt");
        assert_eq!(connects("db.sky.test", &trusting("verify-full")), is_sound);
        assert_eq!(connects("db.sea.test", &trusting("verify-ca")), is_sound);
        assert!(!connects("db.sea.test", &trusting("verify-full")));
    }
    // Here `psql` would go on in plain text.
    home.fails(&format!("list {}", url("db.sky.test", "sslrootcert=stranger.crt")), "certificate");

    let client = url("db.sky.test", "user=certified&sslcert=client.crt&sslkey=client.key");
    assert!(compare(&[&cluster], &home, &client, &[]).is_some());
    chmod(&home, "client.key", 0o644);
    home.fails(&format!("list {client}"), "chmod 600");
    std::fs::create_dir(home.path(".postgresql")).unwrap();
    home.write(".postgresql/root.crl", "");
    let mut verifying = home.command(&format!("list {}", url("db.sky.test", "sslmode=verify-ca")));
    let said = verifying.env("HOME", home.0.path()).output().unwrap().stderr;
    assert!(String::from_utf8(said).unwrap().contains("root.crl"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn any_mix_of_url_environment_and_files_logs_in_as_psql_does() {
    const OPTIONS: [(&str, &str, &[&str]); 8] = [
        ("user", "PGUSER", &["anyone", "encrypted", "plain", "certified", "secret", "secret"]),
        ("dbname", "PGDATABASE", &["sky", "postgres"]),
        (
            "sslmode",
            "PGSSLMODE",
            &["disable", "allow", "prefer", "require", "verify-ca", "verify-full"],
        ),
        ("sslrootcert", "PGSSLROOTCERT", &["root.crt", "root.crt", "stranger.crt"]),
        ("password", "PGPASSWORD", &[r"se:sa\me", "wrong"]),
        ("passfile", "PGPASSFILE", &["passwords", "absent"]),
        ("channel_binding", "PGCHANNELBINDING", &["disable", "prefer", "prefer", "require"]),
        ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", &["TLSv1.2", "TLSv1.3"]),
    ];
    let cluster = Cluster::new();
    let home = home_with_certificates(&cluster);
    let port = cluster.port;
    home.write("passwords", "*:*:*:secret:se\\:sa\\\\me\r\n");
    home.write(
        ".pgpass",
        format!(
            "#*:*:*:*:wrong\n*:1:*:*:wrong\ndb.sky.test:{port}:sky:*:se\\:sa\\\\me:\n*:*:*:*:wrong"
        ),
    );
    chmod(&home, "passwords", 0o600);
    let seeds = std::env::var("DWITLIT_SEEDS").map_or(150, |seeds| seeds.parse().unwrap());
    let mut logins = std::collections::BTreeSet::new();
    for (settings, seeds) in [
        (with_certificate("signed"), 0..seeds),
        // No handshake can succeed, since no client offers a cipher that does not encrypt.
        (
            with_certificate("signed") + " -c ssl_max_protocol_version=TLSv1.2 -c ssl_ciphers=NULL",
            0..seeds / 5,
        ),
        (String::new(), 0..seeds / 5),
    ] {
        cluster.start(&settings);
        for seed in seeds {
            let mut rng = fastrand::Rng::with_seed(seed);
            chmod(&home, ".pgpass", if rng.u8(..4) == 0 { 0o644 } else { 0o600 });
            _ = std::fs::remove_dir_all(home.path(".postgresql"));
            std::fs::create_dir(home.path(".postgresql")).unwrap();
            let client = [("client.crt", "postgresql.crt"), ("client.key", "postgresql.key")];
            for files in [&client[..], &[("root.crt", "root.crt")]] {
                for (from, to) in if rng.bool() { files } else { &[] } {
                    std::fs::copy(home.path(from), home.path(".postgresql").join(to)).unwrap();
                }
            }
            let host = rng.choice(["db.sky.test", "db.sky.test", "db.sea.test"]).unwrap();
            let mut url = format!("postgres://{host}:{port}?hostaddr=127.0.0.1");
            let mut variables = Vec::new();
            for (name, variable, values) in OPTIONS {
                // A root in the URL with no sslmode is stricter than in `psql`.
                let may_be_in_url = name != "sslrootcert" || url.contains("sslmode");
                if may_be_in_url && rng.u8(..3) == 0 {
                    url += &format!("&{name}={}", rng.choice(values).unwrap());
                }
                if ["user", "dbname"].contains(&name) || rng.u8(..3) == 0 {
                    variables.push((variable, rng.choice(values).unwrap().to_string()));
                }
            }
            logins.insert(compare(&[&cluster], &home, &url, &variables));
        }
    }
    assert!(logins.len() > 15, "{logins:?}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn several_hosts_are_tried_as_by_psql() {
    let (primary, standby, home) = (Cluster::new(), Cluster::new(), Shell::new());
    standby.sh("touch data/standby.signal");
    primary.start("");
    standby.start("");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let [first, second, silent] =
        [primary.port, standby.port, listener.local_addr().unwrap().port()]
            .map(|port| format!("127.0.0.1:{port}"));
    let [socket, absent] = [primary.folder(), home.0.path()]
        .map(|folder| format!("{}:{}", folder.display(), primary.port).replace('/', "%2F"));
    let reached = |hosts: &[&str], query: &str| {
        let url = format!("postgres://anyone@{}/sky?{query}", hosts.join(","));
        compare(&[&primary, &standby], &home, &url, &[]).map(|login| login.0)
    };
    for (target, of_both, of_primary) in [
        ("any", 1, Some(0)),
        ("primary", 0, Some(0)),
        ("read-write", 0, Some(0)),
        ("standby", 1, None),
        ("read-only", 1, None),
        ("prefer-standby", 1, Some(0)),
    ] {
        let query = format!("target_session_attrs={target}");
        assert_eq!(reached(&[&absent, &second, &first], &query), Some(of_both));
        assert!(reached(&[&first, &second], &query).is_some());
        assert_eq!(reached(&[&first], &query), of_primary);
    }
    assert_eq!(reached(&[&socket], "sslmode=require"), Some(0));
    assert_eq!(reached(&[&first, &socket], "user=encrypted"), None, "a refusal ends the search");
    assert_eq!(reached(&[&silent, &second], "connect_timeout=2"), Some(1));
    home.fails(
        &format!("list postgres://anyone@{silent}/sky?connect_timeout=1"),
        "connect_timeout",
    );
}
