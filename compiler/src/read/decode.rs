//! Bytes to text, whatever the editor that saved them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text of a file as UTF-8 with `\n` line ends. The bytes decide; a declared encoding only settles which
/// legacy code page is meant.
pub fn decode(mut bytes: Vec<u8>) -> String {
    let (wide, mark) = match (Encoding::for_bom(&bytes), bytes.as_slice()) {
        (Some((encoding, length)), _) => ((encoding != UTF_8).then_some(encoding), length),
        (None, [1..=255, 0, _, 0, ..]) => (Some(UTF_16LE), 0),
        (None, [0, 1..=255, 0, _, ..]) => (Some(UTF_16BE), 0),
        _ => (None, 0),
    };
    bytes.drain(..mark);
    let text = match wide {
        Some(encoding) => encoding.decode_without_bom_handling(&bytes).0.into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| {
            let bytes = error.as_bytes();
            let legacy = declared(bytes).filter(|encoding| encoding.output_encoding() != UTF_8);
            legacy.unwrap_or(WINDOWS_1252).decode_without_bom_handling(bytes).0.into_owned()
        }),
    };
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

/// The encoding that the XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(400)]);
    let declaration = head.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    Encoding::for_label(declaration.split("encoding").nth(1)?.split(['"', '\'']).nth(1)?.as_bytes())
}
