//! The entry for libFuzzer, which `fuzz` builds and runs in a scratch folder.

#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use tractable_fuzz::Target;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    std::env::var("FUZZ_TARGET").ok().and_then(|name| Target::named(&name)).expect("a target")
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    (TARGET.read)(bytes, Path::new("scratch"));
});
