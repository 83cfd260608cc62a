//! Bytes to text: UTF-8, UTF-16 and Windows-1252, with or without a byte-order mark.

use std::{
    borrow::Cow,
    fs::{self, OpenOptions},
    io::{self, ErrorKind, Read},
    os::unix::fs::{FileTypeExt, OpenOptionsExt},
    path::Path,
    thread,
    time::{Duration, Instant},
};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How long a pipe may take to deliver a whole file.
const PIPE_LIMIT: Duration = Duration::from_secs(3);
const PIPE_RETRY: Duration = Duration::from_millis(1);

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("this is a folder, not a file")]
    Folder,
    #[error("this is a device or a socket, not a file")]
    Device,
    #[error("this is a pipe, and no whole file came through it within {} s", PIPE_LIMIT.as_secs())]
    SlowPipe,
    #[error("the file is larger than the limit of {}", size(*.0))]
    TooLarge(usize),
    #[error("this is not a text file")]
    NotText,
}

fn size(bytes: usize) -> String {
    if bytes >= 1 << 20 { format!("{} MiB", bytes >> 20) } else { format!("{} KiB", bytes >> 10) }
}

pub struct DecodedText {
    /// With Unix line ends.
    pub text: String,
    /// The encoding is a guess: the file is not Unicode, and does not say which code page it is in.
    pub is_guessed: bool,
}

impl DecodedText {
    pub fn of(bytes: &[u8]) -> Result<DecodedText, ReadError> {
        Ok(DecodedText {
            text: text_of(bytes)?,
            is_guessed: unicode_encoding(bytes).is_none() && str::from_utf8(bytes).is_err(),
        })
    }
}

/// The text of a file of at most `limit` bytes.
pub fn read(path: &Path, limit: usize) -> Result<DecodedText, ReadError> {
    DecodedText::of(&read_bytes(path, limit)?)
}

/// Reads a file or a pipe, and never waits long. It refuses a device, because merely opening a serial port can disturb
/// its line.
pub fn read_bytes(path: &Path, limit: usize) -> Result<Vec<u8>, ReadError> {
    let metadata = fs::metadata(path)?;
    let is_pipe = metadata.file_type().is_fifo();
    if metadata.is_dir() {
        return Err(ReadError::Folder);
    } else if !metadata.is_file() && !is_pipe {
        return Err(ReadError::Device);
    } else if metadata.len() > limit as u64 {
        return Err(ReadError::TooLarge(limit));
    }
    let mut file = OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK).open(path)?.take(limit as u64 + 1);
    let mut bytes = Vec::with_capacity(metadata.len() as usize);
    let deadline = Instant::now() + PIPE_LIMIT;
    loop {
        match file.read_to_end(&mut bytes) {
            Ok(_) if bytes.len() > limit => return Err(ReadError::TooLarge(limit)),
            // A pipe whose writer has yet to come reads as empty.
            Ok(_) if is_pipe && bytes.is_empty() => {}
            Ok(_) => return Ok(bytes),
            Err(cause) if is_pipe && cause.kind() == ErrorKind::WouldBlock => {}
            Err(cause) => return Err(cause.into()),
        }
        if Instant::now() > deadline {
            return Err(ReadError::SlowPipe);
        }
        thread::sleep(PIPE_RETRY);
    }
}

fn unicode_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or_else(|| sniff_utf16(bytes))
}

/// A whole file's bytes as text, with Unix line ends.
pub fn text_of(bytes: &[u8]) -> Result<String, ReadError> {
    let text = unicode_encoding(bytes).map_or_else(|| decode(bytes), |encoding| encoding.decode(bytes).0);
    if text.contains('\0') {
        return Err(ReadError::NotText);
    }
    // An old DOS editor ends a file with Ctrl-Z.
    Ok(text.trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

/// UTF-8 where the bytes allow it, and else the code page of Western Windows. Tags and numbers are the same in both.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// Recognises UTF-16 that has no byte-order mark: in mostly Latin text, every other byte is zero.
pub fn sniff_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let pairs = || start.chunks_exact(2).take(256);
    let mostly_zero = |side: usize| pairs().filter(|pair| pair[side] == 0).count() * 2 > pairs().count();
    match (mostly_zero(0), mostly_zero(1)) {
        (false, true) => Some(UTF_16LE),
        (true, false) => Some(UTF_16BE),
        _ => None,
    }
}

/// A leading apostrophe keeps a spreadsheet from running text as a formula.
pub fn escape_formula(text: Cow<'_, str>) -> Cow<'_, str> {
    if text.starts_with(['\t', '\r', '\n']) || text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}").into()
    } else {
        text
    }
}
