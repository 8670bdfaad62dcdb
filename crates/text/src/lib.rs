//! Reads a user's file, however it was saved and never without end.
//!
//! Netlists, equation files and Matrix Market files all come through here, so they read alike.
//!
//! ```
//! let saved_on_windows = b"\xff\xfex\0\r\0\n\0".to_vec();
//! assert_eq!(tractable_text::decode(saved_on_windows)?, "x\n");
//! # Ok::<(), std::io::Error>(())
//! ```

mod decode;

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

pub use decode::{decode, tidy};

const MOST_BYTES: u64 = 1 << 32;

/// A pipe does not tell its size, so it must be held before it can be refused.
const MOST_PIPED_BYTES: u64 = 1 << 28;

/// The bytes of a file or a pipe.
///
/// # Errors
/// If it cannot be read, or is a file of more than 4 GiB or a pipe that gives more than 256 MiB.
pub fn read(path: &Path) -> io::Result<Vec<u8>> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let (most, excess) = match metadata.is_file() {
        true => (MOST_BYTES, "it is larger than 4 GiB"),
        false => (MOST_PIPED_BYTES, "it is a pipe that gives more than 256 MiB; save it as a file"),
    };
    let too_large = || io::Error::new(ErrorKind::FileTooLarge, excess);
    if metadata.len() > most {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(usize::try_from(metadata.len()).map_err(|_| too_large())?)?;
    let mut file = file.take(most);
    file.read_to_end(&mut bytes)?;
    if file.limit() == 0 && file.into_inner().read(&mut [0])? > 0 {
        return Err(too_large());
    }
    Ok(bytes)
}

/// The first 64 KiB of a text file, by which its kind is told. A pipe has none, since it can be
/// read only once.
pub fn beginning(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    path.is_file().then(|| File::open(path))?.ok()?.take(1 << 16).read_to_end(&mut bytes).ok()?;
    decode(bytes).ok()
}
