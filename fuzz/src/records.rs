//! The target for records.

use std::sync::Arc;

use flate2::read::{GzDecoder, ZlibDecoder};
use hotpress_core::Timestamp;
use hotpress_core::memo::Cache;
use hotpress_core::records::{Format, Records};

use crate::input::read_all;
use crate::world::World;

/// Record N is line N, in which a digit includes the record that many lines further down.
pub(crate) fn splicing(input: &[u8]) {
    fn expand(lines: &[Vec<u8>], line: usize, out: &mut Vec<u8>) {
        for &byte in &lines[line] {
            match byte {
                b'0'..=b'9' => expand(lines, line + usize::from(byte - b'0'), out),
                _ => out.push(byte),
            }
        }
    }

    let lines: Arc<[Vec<u8>]> = input.split(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect();
    let (cache, source) = (Cache::builder(1 << 20, || Timestamp::EPOCH).build(), lines.clone());
    let records = Records::new(&cache, move |line: usize, mut record| {
        let source = source.clone();
        async move {
            for &byte in source.get(line).ok_or("no such line")? {
                match byte {
                    b'0'..=b'9' => record.include(line + usize::from(byte - b'0')).await?,
                    _ => record.write([byte])?,
                }
            }
            Ok(record)
        }
    });
    let Ok(record) = World::new(&[]).run(records.load(0)) else { return };
    let mut expected = Vec::new();
    expand(&lines, 0, &mut expected);
    assert_eq!(read_all(record.reader(Format::Plain)), expected);
    assert_eq!(read_all(GzDecoder::new(record.reader(Format::Gzip))), expected);
    assert_eq!(read_all(ZlibDecoder::new(record.reader(Format::Deflate))), expected);
}
