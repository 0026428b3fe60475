//! The text of a file, in whatever encoding an editor or a spreadsheet saved it.

use crate::Error;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

const MOST_BYTES: u64 = 1 << 30;

/// Lines end in `\n`.
pub fn read_text(path: &Path) -> Result<String, Error> {
    let refuse = |why: &str| Error::file(format!("cannot read `{}`: {why}", path.display()));
    let mut bytes = Vec::new();
    let size = std::fs::File::open(path).and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes));
    if size.map_err(|cause| Error::io(format_args!("cannot read `{}`", path.display()), &cause))? as u64 == MOST_BYTES {
        return Err(refuse("it is larger than 1 GiB"));
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(refuse("it is a workbook or an archive; save the sheet as CSV"));
    }
    let (text, _, is_damaged) = encoding(&bytes).decode(&bytes);
    if is_damaged || text.contains('\0') {
        return Err(refuse("it is not text in UTF-8, UTF-16 or a Windows code page"));
    }
    // Old Windows programs end a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

fn encoding(bytes: &[u8]) -> &'static Encoding {
    // Half the bytes of digits in UTF-16 are zeros. A stray one is damage.
    let has_many_zeros = bytes.iter().filter(|&&byte| byte == 0).count() > bytes.len() / 8;
    let first_zero = bytes.iter().position(|&byte| byte == 0).filter(|_| has_many_zeros);
    match (Encoding::for_bom(bytes), first_zero) {
        (Some((marked, _)), _) => marked,
        (None, Some(zero)) if zero % 2 == 0 => UTF_16BE,
        (None, Some(_)) => UTF_16LE,
        (None, None) if str::from_utf8(bytes).is_ok() => UTF_8,
        // Names and numbers are ASCII, so the wrong code page can only garble a title.
        (None, None) => WINDOWS_1252,
    }
}
