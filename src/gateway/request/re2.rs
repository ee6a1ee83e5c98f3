//! Rewrites an expression in Go's syntax (RE2) so that the `regex` crate reads it as Go does.
//!
//! The result is for Unicode mode. Its groups keep their numbers, and their names where the crate allows them.

use std::collections::HashSet;

const POSIX_CLASSES: &str =
    "alnum alpha ascii blank cntrl digit graph lower print punct space upper word xdigit";

/// Fails with the reason on most of what Go refuses. Compiling the result finds the rest.
pub fn translate(expression: &str) -> Result<String, String> {
    let mut translator = Translator { rest: expression, out: String::new(), names: HashSet::new() };
    while let Some(letter) = translator.take() {
        match letter {
            '\\' => translator.escape()?,
            '[' => translator.class()?,
            '(' => translator.group()?,
            '{' => translator.brace(),
            '.' | '*' | '+' | '?' | '|' | '^' | '$' | ')' => translator.out.push(letter),
            _ => translator.literal(letter),
        }
    }
    Ok(translator.out)
}

struct Translator<'a> {
    rest: &'a str,
    out: String,
    names: HashSet<&'a str>,
}

impl<'a> Translator<'a> {
    fn take(&mut self) -> Option<char> {
        let mut letters = self.rest.chars();
        let letter = letters.next()?;
        self.rest = letters.as_str();
        Some(letter)
    }

    fn skip(&mut self, prefix: &str) -> bool {
        let after = self.rest.strip_prefix(prefix);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }

    /// The text before `end`. Both are passed over.
    fn until(&mut self, end: &str) -> Option<&'a str> {
        let (before, after) = self.rest.split_once(end)?;
        self.rest = after;
        Some(before)
    }

    fn literal(&mut self, letter: char) {
        self.out.push_str(&regex::escape(letter.encode_utf8(&mut [0; 4])));
    }

    /// After a backslash outside a class.
    fn escape(&mut self) -> Result<(), String> {
        const ASSERTIONS: [(&str, &str); 4] =
            [("A", r"\A"), ("z", r"\z"), ("b", r"(?-u:\b)"), ("B", r"(?-u:\B)")];
        if let Some((_, assertion)) = ASSERTIONS.iter().find(|(name, _)| self.skip(name)) {
            self.out.push_str(assertion);
        } else if self.skip("Q") {
            let quoted = self.until(r"\E").unwrap_or_else(|| std::mem::take(&mut self.rest));
            self.out.push_str(&regex::escape(quoted));
        } else if !self.escaped_class()? {
            let letter = self.escaped_letter()?;
            self.literal(letter);
        }
        Ok(())
    }

    /// After a backslash. False if no class is named there.
    fn escaped_class(&mut self) -> Result<bool, String> {
        const ASCII: [(&str, &str); 6] = [
            ("d", "[0-9]"),
            ("D", "[^0-9]"),
            ("w", "[0-9A-Za-z_]"),
            ("W", "[^0-9A-Za-z_]"),
            ("s", r"[\t\n\f\r ]"),
            ("S", r"[^\t\n\f\r ]"),
        ];
        if let Some((_, class)) = ASCII.iter().find(|(name, _)| self.skip(name)) {
            self.out.push_str(class);
            return Ok(true);
        }
        let is_negated = self.skip("P");
        if !is_negated && !self.skip("p") {
            return Ok(false);
        }
        let name = if self.skip("{") {
            self.until("}").map(str::to_owned)
        } else {
            self.take().map(String::from)
        };
        let name = name.ok_or("a Unicode class is not closed")?;
        let sign = if is_negated == name.starts_with('^') { 'p' } else { 'P' };
        self.out.push_str(&format!(r"\{sign}{{{}}}", name.trim_start_matches('^')));
        Ok(true)
    }

    /// After a backslash.
    fn escaped_letter(&mut self) -> Result<char, String> {
        let letter = self.take().ok_or("it ends in a backslash")?;
        let is_octal = |letter: char| letter.is_digit(8);
        let code = match letter {
            'a' => Some(0x07),
            'f' => Some(0x0c),
            'n' => Some(0x0a),
            'r' => Some(0x0d),
            't' => Some(0x09),
            'v' => Some(0x0b),
            'x' => self.hexadecimal(),
            // A single digit would be a back-reference, which RE2 lacks.
            '0'..='7' if letter == '0' || self.rest.starts_with(is_octal) => {
                let mut digits = String::from(letter);
                while digits.len() < 3 && self.rest.starts_with(is_octal) {
                    digits.extend(self.take());
                }
                u32::from_str_radix(&digits, 8).ok()
            }
            _ if letter.is_ascii() && !letter.is_ascii_alphanumeric() => Some(letter.into()),
            _ => None,
        };
        code.and_then(char::from_u32).ok_or_else(|| format!(r"the escape \{letter} is not valid"))
    }

    fn hexadecimal(&mut self) -> Option<u32> {
        let digits = if self.skip("{") {
            self.until("}")?
        } else {
            let (digits, after) = self.rest.split_at_checked(2)?;
            self.rest = after;
            digits
        };
        u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'))
    }

    /// After `[`. Classes do not nest in Go, and have no operators such as `&&`.
    fn class(&mut self) -> Result<(), String> {
        let opening = if self.skip("^") { "[^" } else { "[" };
        self.out.push_str(opening);
        // A `]` that comes first is a member.
        self.class_member()?;
        while !self.skip("]") {
            self.class_member()?;
        }
        self.out.push(']');
        Ok(())
    }

    fn class_member(&mut self) -> Result<(), String> {
        if let Some((name, after)) =
            self.rest.strip_prefix("[:").and_then(|inner| inner.split_once(":]"))
        {
            let bare = name.strip_prefix('^').unwrap_or(name);
            if !POSIX_CLASSES.split(' ').any(|known| known == bare) {
                return Err("there is no class of that name".into());
            }
            self.out.push_str(&format!("[:{name}:]"));
            self.rest = after;
            return Ok(());
        }
        let is_escaped = self.skip("\\");
        if is_escaped && self.escaped_class()? {
            return Ok(());
        }
        self.class_letter(is_escaped)?;
        if !self.rest.starts_with("-]") && self.skip("-") {
            self.out.push('-');
            let is_escaped = self.skip("\\");
            self.class_letter(is_escaped)?;
        }
        Ok(())
    }

    /// Written by its number, so that it cannot be taken for syntax.
    fn class_letter(&mut self, is_escaped: bool) -> Result<(), String> {
        let letter = if is_escaped {
            self.escaped_letter()?
        } else {
            self.take().ok_or("unclosed character class")?
        };
        self.out.push_str(&format!(r"\x{{{:x}}}", u32::from(letter)));
        Ok(())
    }

    /// After `(`.
    fn group(&mut self) -> Result<(), String> {
        self.out.push('(');
        if self.skip("?P<") || self.skip("?<") {
            let is_word = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
            let name = self.until(">").filter(|name| !name.is_empty() && name.chars().all(is_word));
            let name = name.ok_or("a group's name is not valid; there is no look-behind")?;
            // Go alone allows a name twice, or one that starts with a digit.
            if !name.starts_with(|letter: char| letter.is_ascii_digit()) && self.names.insert(name)
            {
                self.out.push_str(&format!("?P<{name}>"));
            }
        } else if self.skip("?") {
            let after = self.rest.trim_start_matches(['i', 'm', 's', 'U', '-']);
            if !after.starts_with([':', ')']) {
                return Err("the flags are i, m, s and U; there is no look-ahead".into());
            }
            self.out.push('?');
            self.out.push_str(self.rest.strip_suffix(after).unwrap_or_default());
            self.rest = after;
        }
        Ok(())
    }

    /// After `{`, which stands for itself unless it begins a repetition such as `{2,4}`.
    fn brace(&mut self) {
        let is_number = |text: &str| {
            let is_plain = text == "0" || !(text.is_empty() || text.starts_with('0'));
            is_plain && text.bytes().all(|byte| byte.is_ascii_digit())
        };
        let repetition = self.rest.split_once('}').filter(|(counts, _)| {
            let (least, most) = counts.split_once(',').unwrap_or((counts, ""));
            is_number(least) && (most.is_empty() || is_number(most))
        });
        match repetition {
            Some((counts, after)) => {
                self.out.push_str(&format!("{{{counts}}}"));
                self.rest = after;
            }
            None => self.literal('{'),
        }
    }
}
