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

/// As [`read_value`], for a key or a certificate, which Windows exports in binary forms.
pub fn read_pem(path: &Path) -> Result<String> {
    const ADVICE: &str = "it is not PEM text; convert a .cer file with `openssl x509 -inform der`, \
                          and a .pfx file with `openssl pkcs12 -nodes`";
    read_value(path).map_err(|error| match error.kind() {
        ErrorKind::InvalidData => Error::new(ErrorKind::InvalidData, ADVICE),
        _ => error,
    })
}

/// As [`read`], for bytes from anywhere.
pub fn decode(bytes: &[u8]) -> Result<String> {
    // A byte-order mark overrules the encoding that is named here.
    let (text, encoding, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    let text = with_unix_line_ends(&text);
    let problem = if is_malformed {
        let line = first_malformed_line(&text);
        format!("line {line} is not {}; save the file as UTF-8", encoding.name())
    } else if text.contains('\0') {
        "it holds NUL bytes; save the file as UTF-8 text".to_owned()
    } else {
        return Ok(text);
    };
    Err(Error::new(ErrorKind::InvalidData, problem))
}

pub fn with_unix_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The number of the first line in which a decoder had to replace bytes, counted from 1.
pub fn first_malformed_line(text: &str) -> usize {
    1 + text.lines().position(|line| line.contains(char::REPLACEMENT_CHARACTER)).unwrap_or(0)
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
