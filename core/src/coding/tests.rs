use std::io::{Read, Write};

use flate2::{Compression, GzBuilder};
use proptest::prelude::*;

use super::Coding::{Brotli, Deflate, Gzip, Identity};
use super::*;
use crate::testing::{check, test};

const COMPRESSING: [Coding; 3] = [Brotli, Gzip, Deflate];

fn text(len: usize) -> Vec<u8> {
    (0u64..).flat_map(|n| format!("<li>item {}</li>", n * n % 977).into_bytes()).take(len).collect()
}

fn noise(len: u32) -> Vec<u8> {
    use sha2::{Digest, Sha256};
    (0..len / 32).flat_map(|n| Sha256::digest(n.to_le_bytes())).collect()
}

fn packed(coding: Coding, source: &[u8]) -> Vec<u8> {
    compress(coding, Effort::Fast, source).unwrap().unwrap()
}

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut out = Vec::new();
    reader.read_to_end(&mut out).unwrap();
    out
}

/// Decodes with an implementation that is not the one we ship.
fn decode_elsewhere(coding: Coding, bytes: &[u8]) -> Vec<u8> {
    match coding {
        Identity => bytes.to_vec(),
        Brotli => reference_brotli(bytes),
        Gzip => read_all(flate2::read::GzDecoder::new(bytes)),
        Deflate => read_all(flate2::read::ZlibDecoder::new(bytes)),
        #[cfg(not(target_arch = "wasm32"))]
        Coding::Zstd => run("zstd", &["-dc", "--memory=8MB"], bytes),
        _ => panic!("no decoder for {coding:?}"),
    }
}

#[cfg(not(target_arch = "wasm32"))]
fn reference_brotli(bytes: &[u8]) -> Vec<u8> {
    run("brotli", &["-dc"], bytes)
}

#[cfg(not(target_arch = "wasm32"))]
fn run(program: &str, arguments: &[&str], bytes: &[u8]) -> Vec<u8> {
    use std::process::{Command, Stdio};
    let mut command = Command::new(program);
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child =
        command.spawn().unwrap_or_else(|error| panic!("cannot run `{program}`: {error}"));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(bytes).unwrap());
        child.wait_with_output().unwrap()
    });
    assert!(output.status.success());
    output.stdout
}

/// Wasm cannot run a program; `output_is_the_same_everywhere` ties it to the native check.
#[cfg(target_arch = "wasm32")]
fn reference_brotli(bytes: &[u8]) -> Vec<u8> {
    decompress(Brotli, bytes, usize::MAX).unwrap()
}

fn decode_in_steps(coding: Coding, bytes: &[u8], chunk: usize, max_out: usize) -> Vec<u8> {
    let (mut decoder, mut out) = (Decoder::new(coding), Vec::new());
    for mut input in bytes.chunks(chunk) {
        let mut appended = max_out;
        while appended == max_out {
            let before = out.len();
            decoder.decode(&mut input, &mut out, max_out).unwrap();
            appended = out.len() - before;
            assert!(appended <= max_out);
        }
        assert!(input.is_empty());
    }
    decoder.finish().unwrap();
    out
}

#[test]
fn codecs_can_move_between_threads() {
    fn moves(_: impl Send) {}
    moves((Encoder::for_stream(Identity), Decoder::new(Identity)));
    assert_eq!(CodingError::Truncated(Gzip).to_string(), "the gzip body ends too early");
}

#[test]
fn other_decoders_read_every_coding_and_effort() {
    let source = [text(70_000), noise(140_000), text(5_000)].concat();
    for coding in COMPRESSING {
        for effort in [Effort::Hasty, Effort::Fast, Effort::Best] {
            let bytes = compress(coding, effort, &source).unwrap().unwrap();
            assert!(decode_elsewhere(coding, &bytes) == source, "{coding:?} {}", effort.name());
            assert!(decode_in_steps(coding, &bytes, 50_000, 20_000) == source);
        }
    }
}

#[test]
fn output_is_the_same_everywhere() {
    let source = text(80_000);
    let digest =
        |coding, effort| crc32fast::hash(&compress(coding, effort, &source).unwrap().unwrap());
    let digests =
        COMPRESSING.map(|coding| [digest(coding, Effort::Fast), digest(coding, Effort::Best)]);
    assert_eq!(
        digests,
        [[2099724084, 1569604872], [3717692210, 3755207178], [3165556408, 2369142651]]
    );
}

#[test]
fn a_source_that_does_not_gain_is_left_alone() {
    for coding in Coding::REVERSIBLE {
        for source in [vec![], b"a".to_vec(), noise(4096)] {
            assert_eq!(compress(coding, Effort::Fast, &source), Ok(None));
        }
    }
}

#[test]
fn a_flush_makes_all_that_was_written_decodable() {
    for coding in Coding::REVERSIBLE {
        let (mut encoder, mut decoder) = (Encoder::for_stream(coding), Decoder::new(coding));
        let (mut wire, mut sent, mut received) = (Vec::new(), Vec::new(), Vec::new());
        for event in [vec![], text(10), vec![], noise(100_000), text(300_000), text(1)] {
            let start = wire.len();
            encoder.write(&event, &mut wire).unwrap();
            encoder.flush(&mut wire).unwrap();
            decoder.decode(&mut &wire[start..], &mut received, usize::MAX).unwrap();
            sent.extend(event);
            assert!(received == sent, "{coding:?}");
        }
        encoder.finish(&mut wire).unwrap();
        assert!(decode_elsewhere(coding, &wire) == sent);
    }
}

#[test]
fn any_chunking_round_trips() {
    let codings = prop::sample::select(Coding::REVERSIBLE.to_vec());
    check(
        100,
        (codings, 0..3000usize, 1..40usize, 1..300usize),
        |(coding, len, chunk, max_out)| {
            let (source, mut wire) = (text(len), Vec::new());
            let mut encoder = Encoder::for_stream(coding);
            source.chunks(chunk).for_each(|chunk| encoder.write(chunk, &mut wire).unwrap());
            encoder.finish(&mut wire).unwrap();
            assert_eq!(decode_in_steps(coding, &wire, chunk, max_out), source);
        },
    );
}

#[test]
fn a_short_long_or_oversized_body_is_an_error() {
    for coding in COMPRESSING {
        let bytes = packed(coding, &text(500));
        for end in 0..bytes.len() {
            assert_eq!(decompress(coding, &bytes[..end], 500), Err(CodingError::Truncated(coding)));
        }
        let longer = [&bytes, &b"more"[..]].concat();
        assert_eq!(decompress(coding, &longer, 500), Err(CodingError::TrailingData(coding)));
        assert_eq!(decompress(coding, &bytes, 499), Err(CodingError::TooLarge { limit: 499 }));
        assert_eq!(decompress(coding, &bytes, 500), Ok(text(500)));
    }
}

#[test]
fn damage_never_passes_a_checksum() {
    let source = text(2000);
    for coding in COMPRESSING {
        let bytes = packed(coding, &source);
        check(200, (0..bytes.len(), 1..=255u8), |(at, flip)| {
            let mut damaged = bytes.clone();
            damaged[at] ^= flip;
            if let Ok(out) = decompress(coding, &damaged, 4000) {
                // Brotli has no checksum.
                assert!(out == source || (coding == Brotli && out.len() <= 4000));
            }
        });
    }
    for coding in [Gzip, Deflate] {
        let mut bytes = packed(coding, &source);
        *bytes.last_mut().unwrap() ^= 1;
        assert_eq!(decompress(coding, &bytes, 4000), Err(CodingError::Checksum(coding)));
    }
}

#[test]
fn gzip_may_have_header_fields_several_members_and_padding() {
    let builder = GzBuilder::new().extra(vec![7; 300]).filename("a.txt").comment("hello");
    let mut named = builder.write(Vec::new(), Compression::best());
    named.write_all(b"first").unwrap();

    let plain = packed(Gzip, &text(500));
    let mut header = plain[..10].to_vec();
    header[3] = 0b10;
    header.extend_from_slice(&crc32fast::hash(&header).to_le_bytes()[..2]);

    let bytes = [&named.finish().unwrap(), &header, &plain[10..], &[0; 3]].concat();
    for chunk in [1, 7, bytes.len()] {
        assert_eq!(
            decode_in_steps(Gzip, &bytes, chunk, 5),
            [b"first".to_vec(), text(500)].concat()
        );
    }
    header[10] ^= 1;
    assert_eq!(decompress(Gzip, &header, 500), Err(CodingError::Checksum(Gzip)));
}

#[test]
fn deflate_may_lack_its_wrapper() {
    let source = text(70_000);
    for level in [0, 1, 9] {
        let bare =
            read_all(flate2::read::DeflateEncoder::new(&source[..], Compression::new(level)));
        assert!(decode_in_steps(Deflate, &bare, 1000, 777) == source);
    }
}

#[test]
fn large_window_brotli_is_refused() {
    let params =
        ::brotli::enc::BrotliEncoderParams { large_window: true, quality: 5, ..Default::default() };
    let mut bytes = Vec::new();
    ::brotli::BrotliCompress(&mut &text(100)[..], &mut bytes, &params).unwrap();
    assert_eq!(decompress(Brotli, &bytes, 100), Err(CodingError::Corrupt(Brotli)));
}

#[test]
#[cfg(all(feature = "zstd", not(target_arch = "wasm32")))]
fn the_zstd_program_reads_a_body_within_an_8_mib_window() {
    for (effort, source) in [(Effort::Fast, text(100_000).repeat(90)), (Effort::Best, text(20_000))]
    {
        let bytes = compress(Coding::Zstd, effort, &source).unwrap().unwrap();
        assert!(decode_elsewhere(Coding::Zstd, &bytes) == source);
    }
}

#[test]
fn a_delta_names_its_dictionary_and_holds_just_what_is_new() {
    let earlier = noise(50_000);
    let later = [&earlier[..20_000], b"an edit", &earlier[20_100..]].concat();
    for effort in [Effort::Fast, Effort::Best] {
        let bytes = delta(effort, &later, &earlier, &[7; 32]).unwrap().unwrap();
        assert_eq!((&bytes[..4], &bytes[4..36]), (&[0xff, 0x44, 0x43, 0x42][..], &[7; 32][..]));
        assert!(bytes.len() < 100, "{}", bytes.len());
    }
    assert_eq!(delta(Effort::Fast, &later, &vec![0; 1 << 24], &[7; 32]), Ok(None));
}

#[test]
fn output_does_not_depend_on_what_an_encoders_memory_held_before() {
    let (source, other) = (text(20_000), text(50_000));
    for &coding in Coding::STORED {
        for effort in [Effort::Hasty, Effort::Fast] {
            let first = compress(coding, effort, &source).unwrap();
            compress(coding, effort, &other[777..]).unwrap();
            assert_eq!(compress(coding, effort, &source).unwrap(), first, "{coding:?}");
        }
    }
}
