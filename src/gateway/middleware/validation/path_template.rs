//! An OpenAPI path such as `/files/{name}.{kind}`, and the values that a request's path gives it.

#[derive(Debug)]
pub struct PathTemplate(Vec<Segment>);

#[derive(Debug)]
struct Segment {
    start: String,
    /// Each with the text that follows it.
    variables: Vec<(String, String)>,
}

/// Each variable's name and text.
pub type PathValues<'a> = Vec<(&'a str, String)>;

impl PathTemplate {
    pub fn new(path: &str) -> Self {
        Self(segments(path).into_iter().map(Segment::new).collect())
    }

    /// A lower one is more specific: segment by segment, text comes before a variable.
    pub fn rank(&self) -> Vec<(bool, bool)> {
        let rank = |segment: &Segment| {
            let is_bare = segment.start.is_empty()
                && segment.variables.iter().all(|(_, after)| after.is_empty());
            (!segment.variables.is_empty(), is_bare)
        };
        self.0.iter().map(rank).collect()
    }

    pub fn has_variable(&self, name: &str) -> bool {
        self.0.iter().flat_map(|segment| &segment.variables).any(|(own, _)| own == name)
    }

    /// If it matches all of these segments.
    pub(super) fn values(&self, path: &[&str], ignores_case: bool) -> Option<PathValues<'_>> {
        if path.len() != self.0.len() {
            return None;
        }
        let mut values = Vec::new();
        for (segment, text) in self.0.iter().zip(path) {
            segment.capture(text, ignores_case, &mut values)?;
        }
        Some(values)
    }

    /// From the first run of these segments that it matches.
    pub(super) fn values_within(&self, path: &[&str]) -> Option<PathValues<'_>> {
        path.windows(self.0.len().max(1)).find_map(|run| self.values(run, true))
    }
}

impl Segment {
    fn new(text: &str) -> Self {
        let mut parts = text.split('{');
        let start = parts.next().unwrap_or_default().to_owned();
        let variable = |part: &str| {
            let (name, after) = part.split_once('}').unwrap_or((part, ""));
            // Tyk also takes `{name:expression}`.
            (name.split(':').next().unwrap_or_default().to_owned(), after.to_owned())
        };
        Self { start, variables: parts.map(variable).collect() }
    }

    fn capture<'a>(
        &'a self,
        text: &str,
        ignores_case: bool,
        values: &mut PathValues<'a>,
    ) -> Option<()> {
        let has_at = |at: usize, own: &str| {
            let found = text.get(at..at + own.len());
            found.is_some_and(|it| it == own || (ignores_case && it.eq_ignore_ascii_case(own)))
        };
        let mut at = has_at(0, &self.start).then_some(self.start.len())?;
        for (index, (name, after)) in self.variables.iter().enumerate() {
            let last = text.len().checked_sub(after.len())?;
            let first = if index + 1 == self.variables.len() { last } else { 0 };
            let end = (first.max(at + 1)..=last).find(|&end| has_at(end, after))?;
            values.push((name, text.get(at..end)?.replace("%2F", "/")));
            at = end + after.len();
        }
        (at == text.len()).then_some(())
    }
}

/// A final slash makes no difference.
pub fn segments(path: &str) -> Vec<&str> {
    path.split('/').filter(|segment| !segment.is_empty()).collect()
}
