//! Progress on standard error. It shows only on a terminal, and is cleared when it is dropped.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

fn start(bar: ProgressBar, template: &str, message: &'static str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are fixed");
    let bar = bar.with_style(style).with_message(message).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}

/// For work of `total` steps.
pub fn bar(message: &'static str, total: u64) -> ProgressBar {
    start(ProgressBar::new(total), "{msg} {wide_bar} {percent:>3}% {elapsed}", message)
}

/// Runs work whose length is not known.
pub fn during<T>(message: &'static str, work: impl FnOnce() -> T) -> T {
    let _spinner = start(ProgressBar::new_spinner(), "{spinner} {msg} {elapsed}", message);
    work()
}
