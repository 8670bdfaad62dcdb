//! The progress bar, on a terminal only.
//!
//! It never fills its line, as the usual crates do. The `^C` that a terminal echoes would then start
//! a new one, and leave the bar behind.

use std::io::{self, IsTerminal, Write};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

const CELLS: usize = 20;

/// The time before the first drawing, and between two.
const PAUSE: Duration = Duration::from_millis(100);

/// When the bar was drawn, if it is on the screen.
fn drawn() -> MutexGuard<'static, Option<Instant>> {
    static DRAWN: Mutex<Option<Instant>> = Mutex::new(None);
    DRAWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Shows that this share of the work is done.
pub fn show(share: f64) {
    static START: LazyLock<Option<Instant>> =
        LazyLock::new(|| io::stderr().is_terminal().then(Instant::now));
    let Some(start) = *START else { return };
    let mut drawn = drawn();
    if drawn.unwrap_or(start).elapsed() >= PAUSE {
        let (share, seconds) = (share.clamp(0.0, 1.0), start.elapsed().as_secs());
        let cells = "#".repeat((share * CELLS as f64) as usize);
        let line = format!("\r[{cells:CELLS$}] {:>3}% {seconds}s", (share * 100.0) as u8);
        _ = io::stderr().write_all(line.as_bytes());
        *drawn = Some(Instant::now());
    }
}

/// Takes the bar off the screen. It stays off for as long as the result is held.
pub fn clear() -> impl Sized {
    let mut drawn = drawn();
    if drawn.take().is_some() {
        _ = io::stderr().write_all(format!("\r{}\r", " ".repeat(CELLS + 18)).as_bytes());
    }
    drawn
}
