//! A file as a stream of UTF-8, so that a national address register is never in memory as text.

use std::io::{self, BufRead, Read};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::file::{self, FileError, Utf8Count};

/// After decompression. It bounds the time that a file takes.
const MAX_BYTES: u64 = 16 << 30;
const BLOCK: usize = 64 << 10;

/// Decoded text in which every line, the last one too, ends in one line feed.
pub(crate) struct Text {
    bytes: Box<dyn BufRead>,
    decoder: Decoder,
    block: io::Cursor<Vec<u8>>,
    after_return: bool,
    read: u64,
    is_done: bool,
    /// The bytes were no Unicode, and are read as Windows-1252.
    pub(crate) assumed_code_page: bool,
}

impl Text {
    /// A byte-order mark wins over the configured encoding.
    pub(crate) fn open(path: &Path, configured: Option<&'static Encoding>) -> Result<Self, FileError> {
        let mut bytes = file::open(path)?;
        let start = bytes.fill_buf()?;
        file::binary_format(start).map_or(Ok(()), |format| Err(FileError::NoTable(format)))?;
        // Separators and line ends are ASCII, whose zero half gives UTF-16 away.
        let zeros = |parity| start.iter().take(512).skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let unmarked = (zeros(0) + zeros(1) > 1).then(|| if zeros(0) > zeros(1) { UTF_16BE } else { UTF_16LE });
        let known = Encoding::for_bom(start).map(|(encoding, _)| encoding).or(configured).or(unmarked);
        let encoding = known.map_or_else(|| detect(path), Ok)?;
        Ok(Self {
            bytes,
            decoder: encoding.new_decoder_with_bom_removal(),
            block: io::Cursor::default(),
            after_return: false,
            read: 0,
            is_done: false,
            assumed_code_page: known.is_none() && encoding != UTF_8,
        })
    }

    fn decode_block(&mut self) -> io::Result<()> {
        let (bytes, mut text) = (self.bytes.fill_buf()?, String::with_capacity(BLOCK));
        self.is_done = bytes.is_empty();
        let (result, read) = self.decoder.decode_to_string_without_replacement(bytes, &mut text, self.is_done);
        self.bytes.consume(read);
        self.read += read as u64;
        if let DecoderResult::Malformed(..) = result {
            return Err(io::Error::other(format!(
                "it is not valid {}; correct `encoding`",
                self.decoder.encoding().name()
            )));
        }
        if self.read > MAX_BYTES {
            return Err(io::Error::other(format!("it has more than {MAX_BYTES} bytes")));
        }
        let mut block = text.into_bytes();
        block.retain_mut(|byte| {
            let is_second_half = std::mem::replace(&mut self.after_return, *byte == b'\r') && *byte == b'\n';
            *byte = if *byte == b'\r' { b'\n' } else { *byte };
            // DOS ends a text file with Ctrl-Z.
            !is_second_half && !matches!(*byte, 0 | 0x1a)
        });
        block.extend(self.is_done.then_some(b'\n'));
        self.block = io::Cursor::new(block);
        Ok(())
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.is_done && self.block.fill_buf()?.is_empty() {
            self.decode_block()?;
        }
        self.block.read(buffer)
    }
}

/// UTF-8, unless the file has other bytes.
fn detect(path: &Path) -> Result<&'static Encoding, FileError> {
    let (mut bytes, mut block, mut count) = (file::open(path)?.take(MAX_BYTES), Vec::new(), Utf8Count::default());
    loop {
        block.clear();
        bytes.by_ref().take(BLOCK as u64).read_to_end(&mut block)?;
        // On to the line's end, so that no character is cut in two.
        bytes.by_ref().take(BLOCK as u64).read_until(b'\n', &mut block)?;
        while bytes.fill_buf()?.first().is_some_and(|byte| byte & 0xc0 == 0x80) && block.len() < 2 * BLOCK + 4 {
            bytes.by_ref().take(1).read_to_end(&mut block)?;
        }
        if block.is_empty() {
            return Ok(if count.is_utf8()? { UTF_8 } else { WINDOWS_1252 });
        }
        count.add(&block);
    }
}
