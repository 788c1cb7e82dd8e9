//! The gzip framing around DEFLATE (RFC 1952).

use std::mem;

use crc32fast::Hasher;

use super::{Coding, CodingError, Flush, deflate};

/// No flags, no time and an unknown system, so that equal sources give equal bytes everywhere.
pub(crate) const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
const FLAGS_AT: usize = 3;
const HAS_HEADER_CRC: u8 = 1 << 1;
const HAS_EXTRA: u8 = 1 << 2;
const HAS_NAME: u8 = 1 << 3;
const HAS_COMMENT: u8 = 1 << 4;
const RESERVED: u8 = 0b1110_0000;

/// The checksum and length that end a member.
#[derive(Default)]
struct Summary {
    crc: Hasher,
    len: u32,
}

impl Summary {
    fn update(&mut self, bytes: &[u8]) {
        self.crc.update(bytes);
        // The format keeps the length modulo 2^32.
        self.len = self.len.wrapping_add(bytes.len() as u32);
    }

    fn trailer(&self) -> [u8; 8] {
        (u64::from(self.len) << 32 | u64::from(self.crc.clone().finalize())).to_le_bytes()
    }
}

pub(super) struct Compressor {
    blocks: deflate::Compressor,
    summary: Summary,
    started: bool,
}

impl Compressor {
    pub(super) fn new() -> Self {
        let blocks = deflate::Compressor::new(Coding::Gzip);
        Self { blocks, summary: Summary::default(), started: false }
    }

    pub(super) fn push(
        &mut self,
        input: &[u8],
        flush: Flush,
        out: &mut Vec<u8>,
    ) -> Result<(), CodingError> {
        if !mem::replace(&mut self.started, true) {
            out.extend_from_slice(&HEADER);
        }
        self.summary.update(input);
        self.blocks.push(input, flush, out)?;
        if flush == Flush::Finish {
            out.extend_from_slice(&self.summary.trailer());
        }
        Ok(())
    }
}

/// Where the next byte falls. Optional header fields are skipped, never held.
#[derive(Clone, Copy, PartialEq)]
enum Section {
    Header { at: usize },
    ExtraLength { low: Option<u8> },
    Extra { left: u16 },
    Text,
    HeaderCrc { at: usize },
    Blocks,
    Trailer { at: usize },
    AfterMember,
}

pub(super) struct Decompressor {
    place: Section,
    /// The flags of the optional header fields that are still to come.
    flags: u8,
    header_crc: Hasher,
    blocks: deflate::Decompressor,
    summary: Summary,
}

impl Decompressor {
    pub(super) fn new() -> Self {
        Self {
            place: Section::Header { at: 0 },
            flags: 0,
            header_crc: Hasher::new(),
            blocks: deflate::Decompressor::new(Coding::Gzip),
            summary: Summary::default(),
        }
    }

    /// Advances `input`, and returns how much of `out` it filled.
    pub(super) fn step(&mut self, input: &mut &[u8], out: &mut [u8]) -> Result<usize, CodingError> {
        while self.place != Section::Blocks {
            let Some(&byte) = input.split_off_first() else { return Ok(0) };
            self.place = self.read_framing(byte)?;
        }
        let written = self.blocks.step(input, out)?;
        self.summary.update(&out[..written]);
        if self.blocks.has_ended() {
            self.place = Section::Trailer { at: 0 };
        }
        Ok(written)
    }

    pub(super) fn has_ended(&self) -> bool {
        self.place == Section::AfterMember
    }

    fn read_framing(&mut self, byte: u8) -> Result<Section, CodingError> {
        if !matches!(self.place, Section::HeaderCrc { .. }) {
            self.header_crc.update(&[byte]);
        }
        Ok(match self.place {
            Section::Header { at } if at < FLAGS_AT && byte != HEADER[at] => {
                return Err(CodingError::Corrupt(Coding::Gzip));
            }
            Section::Header { at: FLAGS_AT } if byte & RESERVED != 0 => {
                return Err(CodingError::Corrupt(Coding::Gzip));
            }
            Section::Header { at: FLAGS_AT } => {
                self.flags = byte;
                Section::Header { at: FLAGS_AT + 1 }
            }
            Section::Header { at } if at + 1 < HEADER.len() => Section::Header { at: at + 1 },
            Section::ExtraLength { low: None } => Section::ExtraLength { low: Some(byte) },
            Section::ExtraLength { low: Some(low) } => self.skip(u16::from_le_bytes([low, byte])),
            Section::Extra { left } => self.skip(left - 1),
            Section::Text if byte != 0 => Section::Text,
            Section::HeaderCrc { at }
                if byte != self.header_crc.clone().finalize().to_le_bytes()[at] =>
            {
                return Err(CodingError::Checksum(Coding::Gzip));
            }
            Section::HeaderCrc { at: 0 } => Section::HeaderCrc { at: 1 },
            Section::Header { .. }
            | Section::Text
            | Section::HeaderCrc { .. }
            | Section::Blocks => self.next_field(),
            Section::Trailer { at } if byte != self.summary.trailer()[at] => {
                return Err(CodingError::Checksum(Coding::Gzip));
            }
            Section::Trailer { at: 7 } => Section::AfterMember,
            Section::Trailer { at } => Section::Trailer { at: at + 1 },
            // Like the gzip program, put up with zeros as padding.
            Section::AfterMember if byte == 0 => Section::AfterMember,
            Section::AfterMember if byte == HEADER[0] => {
                *self = Self::new();
                self.read_framing(byte)?
            }
            Section::AfterMember => return Err(CodingError::TrailingData(Coding::Gzip)),
        })
    }

    fn skip(&mut self, left: u16) -> Section {
        if left == 0 { self.next_field() } else { Section::Extra { left } }
    }

    fn next_field(&mut self) -> Section {
        let fields = [
            (HAS_EXTRA, Section::ExtraLength { low: None }),
            (HAS_NAME, Section::Text),
            (HAS_COMMENT, Section::Text),
            (HAS_HEADER_CRC, Section::HeaderCrc { at: 0 }),
        ];
        let next = fields.into_iter().find(|(flag, _)| self.flags & flag != 0);
        let (flag, place) = next.unwrap_or((0, Section::Blocks));
        self.flags &= !flag;
        place
    }
}
