//! `dwitlit serve`

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use dwitlit::{Database, ServerOptions, SyncOptions, SyncReport};
use serde_json::json;

use crate::location::{Location, Locking, Missing, TOKEN_VARIABLE};
use crate::output::{Output, note};

/// How long after a signal the process ends, whatever it is doing. The server gives requests five
/// seconds, and `docker stop` waits for ten.
const LAST_MOMENT: Duration = Duration::from_secs(9);

const AHEAD_OF_HUB: &str = "warning: this replica may differ from its hub: it holds changes that the hub \
    has not been given, or has lost in a restore. To give them to the hub, run \
    `dwitlit sync REPLICA_URL HUB --push`. To drop them, start the replica with a new file";

#[derive(clap::Args)]
#[command(after_help = "SIGINT or SIGTERM stops it within ten seconds, and closes the file.

Examples:
  dwitlit serve sky.dwdb
  dwitlit serve replica.dwdb --follow https://hub.example.org
  dwitlit serve sky.dwdb --listen 0.0.0.0:7474 --token-file token.txt --read-only")]
pub struct Args {
    /// The database file, which is created if it is missing
    db: Location,
    /// The address and port, or a port alone; any address but loopback needs a token
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7474", value_parser = address)]
    listen: SocketAddr,
    /// Refuse writes, and follow the file's own writer instead
    #[arg(long)]
    read_only: bool,
    /// Let other programs write the file while it is served
    #[arg(long, conflicts_with_all = ["read_only", "follow"])]
    shared: bool,
    /// Be a read replica: refuse writes, and keep pulling from this file or URL
    #[arg(long, value_name = "OTHER")]
    follow: Option<Location>,
    /// Require the bearer token in this file [default: the one in DWITLIT_TOKEN, if that is set]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// How long a read may run, such as 500ms or 2min [default: 10s]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    time_limit: Option<Duration>,
    /// How much imports, merges and pushes may hold in TMPDIR together, such as 500M [default: 16G]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    upload_limit: Option<u64>,
}

fn size(text: &str) -> Result<u64, &'static str> {
    let units = [("K", 1 << 10), ("M", 1 << 20), ("G", 1 << 30), ("T", 1 << 40), ("", 1)];
    let bytes = units.into_iter().find_map(|(suffix, unit)| {
        text.strip_suffix(suffix)?.parse::<u64>().ok()?.checked_mul(unit)
    });
    bytes.ok_or("expected a whole number of bytes, perhaps followed by K, M, G or T")
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let port = text.parse().ok().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    port.or_else(|| text.to_socket_addrs().ok()?.next())
        .ok_or("expected an address and port, such as 127.0.0.1:7474".into())
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let token = match &args.token_file {
        Some(path) => Some(
            std::fs::read_to_string(path)
                .with_context(|| format!("cannot read the token in {path:?}"))?,
        ),
        None => std::env::var_os(TOKEN_VARIABLE).map(|token| token.to_string_lossy().into_owned()),
    };
    ensure!(
        token.is_some() || args.listen.ip().to_canonical().is_loopback(),
        "listening beyond loopback needs a bearer token; put one in {TOKEN_VARIABLE} or name a --token-file"
    );
    let mut options = ServerOptions::new();
    if let Some(token) = token {
        options = options.token(token.trim_start_matches('\u{feff}').trim());
    }
    if let Some(limit) = args.time_limit {
        options = options.time_limit(limit);
    }
    if let Some(bytes) = args.upload_limit {
        options = options.upload_limit(bytes);
    }
    if args.follow.is_some() {
        options = options.read_only();
    }
    let mut serve = |db: &Database, stopped| serve(db, args.listen, &options, stopped, out);
    let (stop, stopped) = tokio::sync::oneshot::channel();
    let Some(other) = &args.follow else {
        return if args.read_only {
            serve(&args.db.read_file()?, stopped)
        } else {
            let locking = if args.shared { Locking::Shared } else { Locking::Exclusive };
            args.db.write_file_with(locking, Missing::Create, |db| serve(db, stopped))
        };
    };
    let (missing, other) =
        (other.file().map_or(Missing::Create, Missing::CreateFrom), other.peer()?);
    args.db.write_file_with(Locking::Exclusive, missing, |db| {
        // It may be waiting for the network when the server stops. Ending it there is as safe as a kill.
        let replica = db.clone();
        std::thread::Builder::new().name("dwitlit-follow".into()).spawn(move || {
            let report = |report: SyncReport| {
                report.conflicts.iter().for_each(|conflict| note(super::sync::explain(conflict)));
                ControlFlow::Continue(())
            };
            let _ = stop.send(super::sync::follow(
                SyncOptions::new().pull_only(),
                &replica,
                &*other,
                |_| false,
                AHEAD_OF_HUB,
                report,
            ));
        })?;
        serve(db, stopped)
    })
}

/// It serves until a signal comes, or an outcome through `stopped`.
fn serve(
    db: &Database,
    address: SocketAddr,
    options: &ServerOptions,
    stopped: tokio::sync::oneshot::Receiver<Result<()>>,
    out: &mut Output,
) -> Result<()> {
    crate::files::remove_leftovers();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    // The handlers are in place before anyone can learn that the server is up.
    let signalled = runtime.block_on(async { crate::signals::stopped() })?;
    let server = options.start(db.clone(), address)?;
    let url = format!("http://{}", server.address());
    out.either(json!({"url": url}), format_args!("listening on {url}"))?;
    out.flush()?;
    let outcome = runtime.block_on(async {
        tokio::select! {
            _ = signalled => Ok(()),
            outcome = stopped => outcome?,
        }
    });
    std::thread::Builder::new().name("dwitlit-stop".into()).spawn(exit_at_last_moment)?;
    outcome
}

/// Some work cannot be cancelled, such as a wait for a disk. To end in the middle of it is as safe as
/// a kill: the file keeps every commit that was acknowledged.
fn exit_at_last_moment() {
    std::thread::sleep(LAST_MOMENT);
    // Standard error may be blocked too, so another thread writes to it.
    let _ = std::thread::Builder::new().spawn(|| {
        note("warning: stopped before all work had ended; no acknowledged write was lost")
    });
    std::thread::sleep(Duration::from_millis(100));
    std::process::exit(1)
}
