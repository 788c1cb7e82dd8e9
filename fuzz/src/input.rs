//! Cutting an input into what a target needs. Its parts have a line of `--` between them.

use std::io::Read;

use http::{HeaderMap, HeaderName, HeaderValue};

pub(crate) const TEXT: &[u8] = &[b'a'; 300];

pub(crate) fn parts<const N: usize>(mut input: &[u8]) -> [&[u8]; N] {
    std::array::from_fn(|_| {
        let end = input.windows(4).position(|window| window == b"\n--\n").unwrap_or(input.len());
        let part = &input[..end];
        input = input.get(end + 4..).unwrap_or_default();
        part
    })
}

/// Each line is a value for one of `names`: the one that its first digit picks.
pub(crate) fn fields(lines: &[u8], names: &[&'static str]) -> HeaderMap {
    let field = |line: &[u8]| {
        let (choice, value) = line.split_first()?;
        let name = names[usize::from(choice.wrapping_sub(b'0')) % names.len()];
        Some((HeaderName::from_static(name), HeaderValue::from_bytes(value).ok()?))
    };
    lines.split(|&byte| byte == b'\n').filter_map(field).take(100).collect()
}

pub(crate) fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).expect("the bytes do not decode");
    bytes
}
