//! Files that appear whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::FileError;

/// Linux follows no more links than this either.
const MOST_LINKS: usize = 40;

/// An output that takes its place only on [`finish`](Self::finish).
///
/// Until then the data go to a file without a name, so a run that fails or is killed leaves an
/// existing file as it was, and nothing beside it. A replaced file keeps its permissions, and a
/// symbolic link is followed. A device or a pipe, such as `/dev/stdout`, gets the data at the end.
///
/// ```
/// use std::io::Write;
///
/// # let folder = tempfile::tempdir()?;
/// let path = folder.path().join("notes.txt");
/// let mut file = tractable_formats::OutputFile::create(&path)?;
/// writeln!(file, "index 2")?;
/// assert!(!path.exists());
/// file.finish()?;
/// assert_eq!(std::fs::read_to_string(&path)?, "index 2\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct OutputFile {
    path: PathBuf,
    target: Target,
    spool: BufWriter<File>,
    /// Why data were lost, after which the file can never be complete.
    lost: Option<io::ErrorKind>,
}

#[derive(Debug)]
enum Target {
    /// An ordinary file, new or old, at the end of all links.
    File { folder: PathBuf, path: PathBuf },
    /// Opening it anew would lose the position that it shares with other output.
    StandardOutput,
    /// Something that renaming would destroy.
    Stream,
}

impl OutputFile {
    /// Starts an output, and so finds out early whether it can be written.
    ///
    /// # Errors
    /// If the path is a folder or a read-only file, or its folder cannot take a new file.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let start = || {
            let target = Target::find(path)?;
            let spool = match &target {
                Target::File { folder, .. } => tempfile::tempfile_in(folder)?,
                _ => tempfile::tempfile()?,
            };
            let spool = BufWriter::with_capacity(1 << 16, spool);
            Ok(Self { path: path.into(), target, spool, lost: None })
        };
        start().map_err(|error| FileError::writing(path, error))
    }

    /// Puts the file in its place.
    ///
    /// # Errors
    /// If that fails, or an earlier write has. An existing file then stays as it was.
    pub fn finish(mut self) -> Result<(), FileError> {
        self.deliver().map_err(|error| FileError::writing(&self.path, error))
    }

    fn deliver(&mut self) -> io::Result<()> {
        self.lost.map_or(Ok(()), Err)?;
        self.spool.rewind()?;
        let data = self.spool.get_mut();
        match &self.target {
            Target::StandardOutput => {
                io::copy(data, &mut io::stdout().lock())?;
                io::stdout().flush()
            }
            Target::Stream => {
                io::copy(data, &mut OpenOptions::new().append(true).open(&self.path)?).map(drop)
            }
            Target::File { folder, path } => {
                // Made as any file is, since a temporary file would be private to its owner.
                let create = |path: &Path| File::create_new(path);
                let mut copy = tempfile::Builder::new().make_in(folder, create)?;
                if let Ok(old) = fs::metadata(path) {
                    // Some file systems have no permissions to set.
                    _ = copy.as_file().set_permissions(old.permissions());
                }
                io::copy(data, copy.as_file_mut())?;
                copy.persist(path).map(drop).map_err(|failure| failure.error)
            }
        }
    }
}

impl Target {
    fn find(path: &Path) -> io::Result<Self> {
        let mut path = path.to_path_buf();
        for _ in 0..MOST_LINKS {
            if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
                return Err(io::Error::new(io::ErrorKind::IsADirectory, "it is a folder"));
            }
            let name = path.file_name().ok_or(io::ErrorKind::InvalidFilename)?;
            let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
            let folder = fs::canonicalize(parent.unwrap_or(Path::new(".")))?;
            let descriptors = Path::new("/dev/fd");
            if fs::canonicalize(descriptors).is_ok_and(|descriptors| descriptors == folder) {
                return Ok(if name == "1" { Self::StandardOutput } else { Self::Stream });
            }
            path = folder.join(name);
            match fs::symlink_metadata(&path) {
                Ok(found) if found.is_symlink() => path = folder.join(fs::read_link(&path)?),
                Ok(found) if !found.is_file() => return Ok(Self::Stream),
                // Renaming would get round the protection of a read-only file.
                Ok(_) => {
                    return OpenOptions::new()
                        .write(true)
                        .open(&path)
                        .map(|_| Self::File { folder, path });
                }
                Err(error) if error.kind() == io::ErrorKind::NotFound => {
                    return Ok(Self::File { folder, path });
                }
                Err(error) => return Err(error),
            }
        }
        Err(io::Error::other("its symbolic links go round in a circle"))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.spool.write(bytes).inspect_err(|error| {
            if error.kind() != io::ErrorKind::Interrupted {
                self.lost = Some(error.kind());
            }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.spool.flush()
    }
}

impl Seek for OutputFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.spool.seek(position)
    }
}
