//! Time and memory.

use std::hint::black_box;
use std::time::Instant;

/// The result of `work`, and its time in seconds.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    let result = black_box(work());
    (result, start.elapsed().as_secs_f64())
}

/// The same with the shortest time of as many runs as fit into 50 ms.
pub fn best_timed<T>(mut work: impl FnMut() -> T) -> (T, f64) {
    let (start, (result, mut best)) = (Instant::now(), timed(&mut work));
    while start.elapsed().as_secs_f64() < 0.05 {
        best = best.min(timed(&mut work).1);
    }
    (result, best)
}

/// The most bytes that a process has held, on Linux.
pub fn peak_memory(process: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? * 1024.0)
}

/// Starts the peak anew where Linux allows it, so that a peer is not charged for what it is handed.
pub fn forget_peak_memory() {
    _ = std::fs::write("/proc/self/clear_refs", "5");
}
