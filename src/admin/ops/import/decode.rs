//! Finds a file's encoding.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::report::{Fault, Findings, Place};

/// With `\n` ending each line.
pub(super) fn text(bytes: &[u8], findings: &mut Findings) -> Result<String, Fault> {
    let encoding = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => {
            return Err(Fault::of_file("it is a workbook or an archive; save the sheet as CSV"));
        }
        [0x1F, 0x8B, ..] => return Err(Fault::of_file("it is compressed; unpack it first")),
        _ if let Some((marked, _)) = Encoding::for_bom(bytes) => marked,
        [1..=0xFF, 0, ..] => UTF_16LE,
        [0, 1..=0xFF, ..] => UTF_16BE,
        _ if is_one_byte_a_letter(bytes) => WINDOWS_1252,
        _ => UTF_8,
    };
    let (text, is_damaged) = encoding.decode_with_bom_removal(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let first_line =
        |fits: fn(&str) -> bool| text.lines().position(fits).map(|at| Place::Line(at + 1));
    if text.contains('\0') {
        return Err(Fault::of_file("it holds NUL bytes; save it as UTF-8 text"));
    }
    if is_damaged {
        let place = first_line(|line| line.contains('\u{fffd}')).unwrap_or(Place::Line(1));
        let problem =
            format!("it is not {}, unlike the rest; save the file as UTF-8", encoding.name());
        return Err(Fault::at(place, problem));
    }
    if encoding == WINDOWS_1252 {
        if let Some(place) = first_line(looks_misread) {
            let problem = "it is neither UTF-8 nor Windows-1252; save the file as UTF-8";
            return Err(Fault::at(place, problem));
        }
        let note = "The file is not UTF-8, and was read as Windows-1252. Check the accents";
        findings.note(note, first_line(|line| !line.is_ascii()).unwrap_or(Place::Line(1)));
    }
    // Files that were joined have a mark at each seam, and DOS ends a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\n\u{feff}", "\n"))
}

/// Not UTF-8, and with no line that is plainly UTF-8.
fn is_one_byte_a_letter(bytes: &[u8]) -> bool {
    let is_utf8 = |bytes: &[u8]| std::str::from_utf8(bytes).is_ok();
    !is_utf8(bytes) && !bytes.split(|&byte| byte == b'\n').any(|it| !it.is_ascii() && is_utf8(it))
}

/// Other alphabets come out as runs of accents, and other Latin code pages as symbols inside words.
fn looks_misread(line: &str) -> bool {
    let letters: Vec<char> = line.chars().collect();
    let is_odd = |letter: &char| !letter.is_ascii() && !"\u{a0}’‘´–—·“”…".contains(*letter);
    let is_misplaced =
        |letter: &char| is_odd(letter) && (!letter.is_alphabetic() || "ŽŸŠŒƒˆ".contains(*letter));
    letters.iter().any(|letter| matches!(letter, '\u{80}'..='\u{9f}'))
        || letters.windows(4).any(|run| run.iter().all(is_odd))
        || letters.windows(3).any(|run| {
            matches!(run, [before, it, after] if before.is_lowercase() && is_misplaced(it) && after.is_lowercase())
        })
}
