//! Makes every line end in one line feed, because only then does the CSV reader count lines correctly.

use std::io::{self, Read};

const MAX_ROW_BYTES: usize = 1 << 20;

pub struct LineEndReader {
    inner: Box<dyn Read>,
    last_byte: u8,
    read_for_row: usize,
    /// The CSV reader has read past the end of the file. It does that only when a quote is never closed.
    pub is_exhausted: bool,
}

impl LineEndReader {
    pub fn new(inner: impl Read + 'static) -> LineEndReader {
        LineEndReader { inner: Box::new(inner), last_byte: b'\n', read_for_row: 0, is_exhausted: false }
    }

    pub fn begin_row(&mut self) {
        self.read_for_row = 0;
    }
}

impl Read for LineEndReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.read_for_row > MAX_ROW_BYTES {
            return Err(io::Error::other("a row is longer than the limit of 1 MiB; is a quote left open?"));
        }
        let mut kept = 0;
        while kept == 0 && !buffer.is_empty() {
            let mut count = self.inner.read(buffer)?;
            if count == 0 && b"\r\n".contains(&self.last_byte) {
                self.is_exhausted = true;
                break;
            } else if count == 0 {
                (buffer[0], count) = (b'\n', 1);
            }
            for index in 0..count {
                let byte = buffer[index];
                let follows_return = std::mem::replace(&mut self.last_byte, byte) == b'\r';
                // An old DOS program ends a file with Ctrl-Z.
                if !(byte == 0x1a || (byte == b'\n' && follows_return)) {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
        }
        self.read_for_row += kept;
        Ok(kept)
    }
}
