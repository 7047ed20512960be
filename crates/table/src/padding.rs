//! Drops the padding before each field, since the CSV reader knows a quoted field only by its first byte.

use std::io::{self, Read};

pub(crate) struct Unpadded<R> {
    text: R,
    separator: u8,
    state: State,
    /// The text has ended inside a quoted field.
    pub(crate) is_unclosed: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    BeforeField,
    Plain,
    Quoted,
    /// After the mark that closes a field, unless another follows.
    Closed,
}

impl<R> Unpadded<R> {
    pub(crate) fn new(text: R, separator: u8) -> Self {
        Self { text, separator, state: State::BeforeField, is_unclosed: false }
    }

    fn keeps(&mut self, byte: u8) -> bool {
        self.state = match (self.state, byte) {
            (State::Quoted, b'"') => State::Closed,
            (State::Quoted, _) | (State::BeforeField | State::Closed, b'"') => State::Quoted,
            _ if byte == self.separator || byte == b'\n' => State::BeforeField,
            (State::BeforeField, b' ' | b'\t') => return false,
            _ => State::Plain,
        };
        true
    }
}

impl<R: Read> Read for Unpadded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let (read, mut kept) = (self.text.read(buffer)?, 0);
            for at in 0..read {
                buffer[kept] = buffer[at];
                kept += usize::from(self.keeps(buffer[at]));
            }
            self.is_unclosed = read == 0 && self.state == State::Quoted;
            if read == 0 || kept > 0 {
                return Ok(kept);
            }
        }
    }
}
