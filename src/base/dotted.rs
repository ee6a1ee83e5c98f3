//! Dotted paths into a token's claims.

/// The names along `path`. A backslash makes the next character part of a name, so `\.` is a dot.
pub fn steps(path: &str) -> impl Iterator<Item = String> {
    let mut letters = path.chars().peekable();
    std::iter::from_fn(move || {
        letters.peek()?;
        let mut step = String::new();
        while let Some(letter) = letters.next().filter(|&letter| letter != '.') {
            step.extend(if letter == '\\' { letters.next() } else { Some(letter) });
        }
        Some(step)
    })
}
