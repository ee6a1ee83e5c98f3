//! Reads text files as editors and shells really save them.

use std::io::{Error, ErrorKind, Result};
use std::path::Path;

/// The file's text, from UTF-8 or from UTF-16 with a byte-order mark, with `\n` ending each line.
pub fn read(path: &Path) -> Result<String> {
    decode(&std::fs::read(path)?)
}

/// The content of a file that holds one value, without the blank lines that editors add.
pub fn read_value(path: &Path) -> Result<String> {
    let text = read(path)?;
    let is_blank = |line: &&str| line.trim().is_empty();
    let mut lines: Vec<&str> = text.lines().skip_while(is_blank).collect();
    while lines.pop_if(|line| is_blank(line)).is_some() {}
    Ok(lines.join("\n"))
}

fn decode(bytes: &[u8]) -> Result<String> {
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => utf8(rest)?,
    };
    if text.contains('\0') {
        return Err(Error::new(
            ErrorKind::InvalidData,
            "it holds NUL bytes; save the file as UTF-8 text",
        ));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf8(bytes: &[u8]) -> Result<String> {
    std::str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let line =
            1 + bytes.iter().take(error.valid_up_to()).filter(|&&byte| byte == b'\n').count();
        Error::new(
            ErrorKind::InvalidData,
            format!("line {line} is not UTF-8; save the file as UTF-8"),
        )
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String> {
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let text: Option<String> =
        char::decode_utf16(pairs.iter().copied().map(unit)).map(|letter| letter.ok()).collect();
    text.filter(|_| odd_byte.is_empty()).ok_or_else(|| {
        Error::new(ErrorKind::InvalidData, "it is not valid UTF-16; save the file as UTF-8")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_line_ends_leave_no_trace() {
        let utf16: Vec<u8> = "\u{feff}é\r\nb".encode_utf16().flat_map(u16::to_le_bytes).collect();
        for bytes in ["é\nb".as_bytes(), "\u{feff}é\r\nb".as_bytes(), "é\rb".as_bytes(), &utf16]
        {
            assert_eq!(decode(bytes).unwrap(), "é\nb");
        }
    }

    #[test]
    fn another_encoding_is_named_by_line() {
        assert!(decode(b"a\nb\xE9").unwrap_err().to_string().starts_with("line 2 is not UTF-8"));
    }
}
