//! Being told to stop, by Ctrl-C or SIGTERM.
//!
//! A signal removes the temporary folders and ends the process. During a [`cancellable`] write it
//! only cancels that, so the write rolls back and the file is closed before the process ends.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use dwitlit::Cancel;
use system::Signal;
pub use system::{stopped, survive_size_limit};

/// Programs such as `timeout` send one signal twice. A later one means that the user will not wait.
const REPEAT: Duration = Duration::from_secs(1);

struct State {
    is_listening: bool,
    folders: Vec<PathBuf>,
    /// That of the write that is under way.
    cancel: Option<Cancel>,
    /// The signal that has cancelled a write, and when it came.
    caught: Option<(Signal, Instant)>,
}

fn state() -> MutexGuard<'static, State> {
    static STATE: Mutex<State> =
        Mutex::new(State { is_listening: false, folders: Vec::new(), cancel: None, caught: None });
    STATE.lock().unwrap_or_else(PoisonError::into_inner)
}

fn listening() -> io::Result<MutexGuard<'static, State>> {
    let mut state = state();
    if !state.is_listening {
        system::listen(handle)?;
        state.is_listening = true;
    }
    Ok(state)
}

fn handle(signal: Signal) {
    let mut state = state();
    match (state.caught, &state.cancel) {
        (Some((_, first)), _) if first.elapsed() < REPEAT => {}
        (None, Some(cancel)) => {
            cancel.cancel();
            state.caught = Some((signal, Instant::now()));
        }
        _ => {
            for folder in &state.folders {
                // Another thread may be making a file there just now.
                let _ =
                    std::fs::remove_dir_all(folder).or_else(|_| std::fs::remove_dir_all(folder));
            }
            system::end(signal);
        }
    }
}

/// Has a signal remove `folder` before it ends the process.
pub fn remove_on_stop(folder: &Path) -> io::Result<()> {
    listening()?.folders.push(folder.into());
    Ok(())
}

/// Runs `work`, which a signal cancels. `main` then ends the process with [`end_if_caught`].
pub fn cancellable<T>(work: impl FnOnce(Cancel) -> T) -> io::Result<T> {
    let cancel = Cancel::new();
    listening()?.cancel = Some(cancel.clone());
    let outcome = work(cancel);
    state().cancel = None;
    Ok(outcome)
}

/// Ends the process by the signal that cancelled a write, if one did. A shell then stops its script too.
pub fn end_if_caught() {
    if let Some((signal, _)) = state().caught {
        system::end(signal);
    }
}

#[cfg(unix)]
mod system {
    use std::io;

    use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;
    use tokio::signal::unix::{SignalKind, signal};

    pub type Signal = std::ffi::c_int;

    /// Unless it is caught, passing `ulimit -f` ends the process instead of failing the write.
    pub fn survive_size_limit() {
        let _ = signal_hook::flag::register(SIGXFSZ, Default::default());
    }

    pub fn listen(handle: fn(Signal)) -> io::Result<()> {
        let mut signals = Signals::new([SIGINT, SIGTERM])?;
        std::thread::Builder::new().spawn(move || signals.forever().for_each(handle)).map(drop)
    }

    pub fn end(signal: Signal) {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }

    /// From now on, a signal only ends this future. It needs a runtime.
    pub fn stopped() -> io::Result<impl Future> {
        let (mut interrupt, mut terminate) =
            (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        Ok(async move { tokio::select!(_ = interrupt.recv() => {}, _ = terminate.recv() => {}) })
    }
}

#[cfg(windows)]
mod system {
    use std::io;

    use tokio::signal::windows::{ctrl_break, ctrl_c, ctrl_close};

    /// Ctrl-C, Ctrl-Break and closing the console all end the process with one status.
    #[derive(Clone, Copy)]
    pub struct Signal;

    pub fn survive_size_limit() {}

    pub fn listen(handle: fn(Signal)) -> io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
        let first = runtime.block_on(async { stopped() })?;
        let wait = move || {
            let mut next = io::Result::Ok(first);
            while let Ok(signalled) = next {
                runtime.block_on(signalled);
                next = runtime.block_on(async { stopped() });
                handle(Signal);
            }
        };
        std::thread::Builder::new().spawn(wait).map(drop)
    }

    pub fn end(_: Signal) {
        const ENDED_BY_CTRL_C: u32 = 0xc000_013a;
        std::process::exit(ENDED_BY_CTRL_C.cast_signed())
    }

    pub fn stopped() -> io::Result<impl Future + Send> {
        let (mut interrupt, mut halt, mut close) = (ctrl_c()?, ctrl_break()?, ctrl_close()?);
        Ok(async move {
            tokio::select!(_ = interrupt.recv() => {}, _ = halt.recv() => {}, _ = close.recv() => {})
        })
    }
}
