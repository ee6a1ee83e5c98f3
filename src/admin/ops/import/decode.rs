//! Turns an imported file into text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::report::{Diagnostics, Fault, Location};
use crate::base::text::{first_malformed_line, with_unix_line_ends};

/// Tells chardetng to expect Western European text. It would take names such as Anaïs for Baltic ones.
const WESTERN_DOMAIN: &[u8] = b"fr";

/// The text, with `\n` ending each line. A byte-order mark overrules `chosen`, and `chosen` a guess.
pub(super) fn text(
    bytes: &[u8],
    chosen: Option<&'static Encoding>,
    diagnostics: &mut Diagnostics,
) -> Result<String, Fault> {
    refuse_archives(bytes)?;
    let marked = Encoding::for_bom(bytes).map(|(encoding, _)| encoding);
    let known = marked.or(chosen);
    let encoding = known.unwrap_or_else(|| guess(bytes));
    let (text, is_malformed) = encoding.decode_with_bom_removal(bytes);
    let text = with_unix_line_ends(&text);
    let name = encoding.name();

    if text.contains('\0') {
        return Err(Fault::of_file("it holds NUL bytes; save it as UTF-8 text"));
    }
    if is_malformed {
        let problem = format!("it is not {name}, unlike the rest; save the file as UTF-8");
        return Err(Fault::at(Location::Line(first_malformed_line(&text)), problem));
    }
    let first_accent =
        Location::Line(1 + text.lines().position(|line| !line.is_ascii()).unwrap_or(0));
    if known.is_none() && encoding != UTF_8 {
        // Names in a wrongly guessed code page would be stored for good, so the operator confirms it.
        if ![WINDOWS_1252, UTF_16LE, UTF_16BE].contains(&encoding) {
            let problem = format!(
                "it is neither UTF-8 nor Windows-1252 by the look of it; save the file as UTF-8, \
                 or name its encoding, such as --encoding {name} or --encoding windows-1252"
            );
            return Err(Fault::at(first_accent, problem));
        }
        let mut note = format!("The file is not UTF-8, and was read as {name}. Check the accents");
        if encoding == WINDOWS_1252
            && let Some(other) = other_reading(bytes)
        {
            note += &format!(", and if they are wrong, try --encoding {}", other.name());
        }
        diagnostics.note(&note, first_accent);
    }
    if chosen.is_some_and(|chosen| chosen != encoding) {
        let note = format!("The file is marked as {name}, and was read so despite --encoding");
        diagnostics.note(&note, Location::Line(1));
    }
    // Files that were joined have a mark at each seam, and DOS ends a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\n\u{feff}", "\n"))
}

fn refuse_archives(bytes: &[u8]) -> Result<(), Fault> {
    match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            Err(Fault::of_file("it is a workbook or an archive; save the sheet as CSV"))
        }
        [0x1F, 0x8B, ..] => Err(Fault::of_file("it is compressed; unpack it first")),
        _ => Ok(()),
    }
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        // chardetng leaves UTF-16 out. No other text has a zero byte in its first letter.
        [1..=0xFF, 0, ..] => UTF_16LE,
        [0, 1..=0xFF, ..] => UTF_16BE,
        _ if has_utf8(bytes) => UTF_8,
        _ => match detect(bytes, Some(WESTERN_DOMAIN)) {
            guess if guess != WINDOWS_1252 => guess,
            _ => other_reading(bytes)
                .filter(|other| reads_symbols_as_letters(other, bytes))
                .unwrap_or(WINDOWS_1252),
        },
    }
}

fn detect(bytes: &[u8], domain: Option<&[u8]>) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(domain, Utf8Detection::Deny)
}

/// What chardetng guesses with no expectation, if that reads differently from Windows-1252.
fn other_reading(bytes: &[u8]) -> Option<&'static Encoding> {
    let other = detect(bytes, None);
    (other.decode(bytes).0 != WINDOWS_1252.decode(bytes).0).then_some(other)
}

/// Settles it when chardetng's two guesses differ: Wałęsa is a name, and Wa³êsa is not.
fn reads_symbols_as_letters(other: &'static Encoding, bytes: &[u8]) -> bool {
    let western = WINDOWS_1252.decode(bytes).0;
    let text = other.decode(bytes).0;
    let mut pairs = western.chars().zip(text.chars());
    other.is_single_byte()
        && pairs.any(|(western, other)| other.is_alphabetic() && !western.is_alphabetic())
}

/// One line of accented UTF-8 decides, so that a file of mixed encodings is refused and not half misread.
fn has_utf8(bytes: &[u8]) -> bool {
    let mut accented = bytes.split(|&byte| byte == b'\n').filter(|line| !line.is_ascii());
    bytes.is_ascii() || accented.any(|line| str::from_utf8(line).is_ok())
}
