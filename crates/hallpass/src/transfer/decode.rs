//! From a file's bytes to UTF-8, without guessing.

use std::io::{self, BufReader, Read, Seek};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// What the start of a file says of its encoding.
fn marked(start: &[u8]) -> Result<Option<&'static Encoding>, &'static str> {
    match start {
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("the file is a workbook or an archive; save it as CSV")
        }
        b"<?xm" => Err("the file is XML; export it as JSON or CSV"),
        [0x1f, 0x8b, ..] => Err("the file is compressed; unpack it first"),
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err("the file is UTF-32; save it as UTF-8")
        }
        // No other text has a zero byte beside each ASCII letter.
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => Ok(Some(UTF_16LE)),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => Ok(Some(UTF_16BE)),
        _ => Ok(Encoding::for_bom(start).map(|(encoding, _)| encoding)),
    }
}

/// The file's encoding. All of it is read first, so that a wrong one is found before any row is imported.
pub(super) fn encoding_of(
    file: &mut (impl Read + Seek),
    given: Option<&'static Encoding>,
) -> io::Result<&'static Encoding> {
    let mut start = Vec::new();
    file.by_ref().take(4).read_to_end(&mut start)?;
    let encoding = marked(&start).map_err(io::Error::other)?.or(given).unwrap_or(UTF_8);
    file.rewind()?;

    let mut decoder = encoding.new_decoder_with_bom_removal();
    let (mut bytes, mut text, mut line) = (vec![0; 1 << 18], vec![0; 4 << 18], 1);
    loop {
        let length = file.read(&mut bytes)?;
        let (result, _, written) =
            decoder.decode_to_utf8_without_replacement(&bytes[..length], &mut text, length == 0);
        line += memchr::memchr_iter(b'\n', &text[..written]).count();
        if result != DecoderResult::InputEmpty {
            // One code page cannot be told from another, and a wrong guess would change addresses.
            return Err(io::Error::other(format!(
                "line {line} is not {}; save the file as UTF-8, or name its encoding, as in `--encoding windows-1252`",
                encoding.name()
            )));
        }
        if length == 0 {
            return file.rewind().map(|()| encoding);
        }
    }
}

pub(super) fn as_utf8<R: Read>(
    bytes: R,
    encoding: &'static Encoding,
) -> BufReader<impl Read + use<R>> {
    BufReader::new(
        DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(bytes),
    )
}
