//! Saying what to do about an error.

use std::io::{self, ErrorKind};

use dwitlit::{CertificateFault, Error};

use crate::dead_end::NoPath;
use crate::output::printable;

/// What the command was doing, where that changes the advice.
#[derive(Clone, Copy)]
pub enum Activity {
    Indexing,
    Syncing,
    Other,
}

fn io_cause(error: &anyhow::Error) -> Option<&io::Error> {
    error.chain().find_map(|cause| cause.downcast_ref())
}

pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    const PIPE_NOT_CONNECTED: i32 = 233;
    io_cause(error).is_some_and(|cause| {
        cause.kind() == ErrorKind::BrokenPipe
            || cfg!(windows) && cause.raw_os_error() == Some(PIPE_NOT_CONNECTED)
    })
}

/// The error with its causes, and each hint on a line of its own.
pub fn explain(error: &anyhow::Error, activity: Activity) -> String {
    let mut message = String::new();
    for cause in error.chain().map(ToString::to_string) {
        // The library's messages quote their own causes.
        if !message.ends_with(&cause) {
            message.extend([if message.is_empty() { "" } else { ": " }, &cause]);
        }
    }
    let of_path = error.downcast_ref::<NoPath>().into_iter().flat_map(|it| &it.hints);
    let hints = hint(error, activity).into_iter().chain(of_path.map(String::as_str));
    let message = without_passwords(&printable(&with_plain_names(&message)));
    hints.fold(message, |text, hint| format!("{text}\nhint: {hint}"))
}

/// Shows each escaped id in a message as the name that it stands for.
fn with_plain_names(message: &str) -> String {
    let is_outside = |c: char| !c.is_ascii_alphanumeric() && !"-_/.".contains(c);
    let pieces = message.split_inclusive(is_outside).map(|piece| {
        let (id, rest) = piece.split_at(piece.trim_end_matches(is_outside).len());
        dwitlit::unescape_name(id).into_owned() + rest
    });
    pieces.collect()
}

/// Hides the password of any URL among the arguments, wherever a message repeats that.
pub fn without_passwords(message: &str) -> String {
    let words = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    words.fold(message.to_owned(), |message, word| {
        let Some((_, rest)) = word.split_once(":/") else { return message };
        let in_front = rest
            .rsplit_once('@')
            .and_then(|(user, _)| user.split_once(':'))
            .map(|(_, password)| (":", password, "@"));
        let behind = rest
            .split(['?', '&'])
            .filter_map(|option| option.strip_prefix("password="))
            .map(|password| ("password=", password, ""));
        in_front.into_iter().chain(behind).fold(message, |message, (before, password, after)| {
            let (quoted, hidden) = (format!("{password:?}"), format!("{before}…{after}"));
            [password, &quoted[1..quoted.len() - 1]].iter().fold(message, |message, it| {
                message.replace(&format!("{before}{it}{after}"), &hidden)
            })
        })
    })
}

fn hint(error: &anyhow::Error, activity: Activity) -> Option<&'static str> {
    let own = error.downcast_ref::<Error>();
    let by_details = own.and_then(|error| hint_by_details(error, activity));
    by_details
        .or_else(|| hint_by_code(own?.code()))
        .or_else(|| hint_by_system(io_cause(error)?.kind()))
}

fn hint_by_details(error: &Error, activity: Activity) -> Option<&'static str> {
    Some(match error {
        Error::NotUnique { .. } => match activity {
            Activity::Indexing => {
                "the index was not created; remove one of the two, or leave out --unique"
            }
            Activity::Syncing => {
                "remove one of the two, or drop the index in every copy; stop a replica to change it"
            }
            Activity::Other => {
                "that write was refused; one of the two must go, and `dwitlit set --replace` removes a holder \
                 that no specific link points to"
            }
        },
        Error::NoTextIndex { indexes, .. } if !indexes.is_empty() => "--index chooses one",
        // A longer id has been shortened, and may be too long to escape.
        Error::InvalidId { id, .. }
            if id.chars().count() <= 80 && dwitlit::escape_name(id).is_ok_and(|it| it != *id) =>
        {
            "--escape makes an id of any name"
        }
        Error::Io { action: "create", source, .. }
            if source.kind() == ErrorKind::PermissionDenied =>
        {
            "this needs to make a new file, so the folder must be writable"
        }
        Error::Remote { certificate: Some(CertificateFault::WrongName), .. } => {
            "connect by a host name that the certificate has"
        }
        Error::Remote { certificate: Some(_), .. } => {
            "to trust a certificate, name its file in DWITLIT_CA_FILE, or for PostgreSQL in sslrootcert"
        }
        Error::Remote { code: Some(code), .. } if code == "needs_reopen" => "restart the server",
        _ => return None,
    })
}

/// These hold for a file and for a server alike.
fn hint_by_code(code: &str) -> Option<&'static str> {
    Some(match code {
        "not_a_database" => {
            "the database comes first; `dwitlit import` reads other kinds of file, and \
             `dwitlit salvage` a database whose start is destroyed"
        }
        "corrupt" => "`dwitlit salvage DB NEW` copies what is intact to a new file",
        "locked" => {
            "reading commands work meanwhile, and --wait 5min waits longer; if a server has the file, give its http:// URL as DB"
        }
        "invalid_input" | "cycle" => "nothing was imported",
        "no_such_index" | "index_not_ready" => {
            "`dwitlit index list DB` shows the indexes, with the options that create them"
        }
        "no_text_index" => {
            "`dwitlit index create DB words --text data` creates a text index; for JSON, use `--text .field`"
        }
        "no_such_import" => "`dwitlit imports DB` shows the imports that are remembered",
        "referenced" => {
            "nothing was changed; `dwitlit remove --recursive` also removes what rests on a node"
        }
        "no_such_commit" => "`dwitlit log DB` lists the commits",
        "no_such_node" => "`dwitlit list DB` lists the nodes",
        "read_only" => {
            "start the server without --read-only or --follow to write through it; `dwitlit sync --pull` only reads"
        }
        "out_of_step" => {
            "nothing was changed; sync each with the copy that it came from, make a new one with `dwitlit sync NEW OTHER`, or give --union, which brings removed nodes back"
        }
        "unreachable" => "check the URL and the network, and that `dwitlit serve` is running there",
        "unauthorized" => "put the server's token in DWITLIT_TOKEN",
        _ => return None,
    })
}

fn hint_by_system(kind: ErrorKind) -> Option<&'static str> {
    Some(match kind {
        ErrorKind::NotFound => "check the path",
        ErrorKind::AlreadyExists => "nothing was overwritten; choose a name that is not taken",
        ErrorKind::AddrInUse => "choose another port with --listen",
        ErrorKind::OutOfMemory => "nothing was lost; if `ulimit -v` is set, raise it",
        ErrorKind::FileTooLarge => "nothing was lost; if `ulimit -f` is set, raise it",
        ErrorKind::StorageFull => "nothing was lost; free some space and run this again",
        _ => return None,
    })
}

/// The parser's own tip for a value that starts with a hyphen is `--`, which does not work for an option's.
pub fn for_arguments(mut error: clap::Error) -> clap::Error {
    use clap::error::{ContextKind, ContextValue};
    let Some(ContextValue::String(stray)) = error.get(ContextKind::InvalidArg) else {
        return error;
    };
    let words = Vec::from_iter(std::env::args_os().map(|word| word.to_string_lossy().into_owned()));
    let takes_value = |word: &str| {
        let mut commands = vec![<crate::Cli as clap::CommandFactory>::command()];
        while let Some(inner) = words.iter().find_map(|name| commands.last()?.find_subcommand(name))
        {
            commands.push(inner.clone());
        }
        let mut options = commands.iter().flat_map(|command| command.get_arguments());
        options.any(|it| {
            it.get_long().is_some_and(|long| Some(long) == word.strip_prefix("--"))
                && it.get_action().takes_values()
        })
    };
    if let Some([option, value]) = words
        .array_windows()
        .find(|[option, value]| value.starts_with(stray.as_str()) && takes_value(option))
    {
        let tip = printable(&format!(
            "to pass it as the option's value, write {option}={}",
            crate::output::shell_word(value)
        ));
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}
