//! Media types and their ranges (RFC 9110 §8.3.1), in small letters.

#[derive(Debug)]
pub struct MediaType {
    kind: String,
    subtype: String,
    parameters: Vec<(String, String)>,
}

impl MediaType {
    /// `None` also for a list, or a repeated parameter, of which servers take different ones.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.to_ascii_lowercase();
        let mut parts = text.split(';').map(str::trim);
        let (kind, subtype) = parts.next()?.split_once('/')?;
        let mut parameters: Vec<(String, String)> = Vec::new();
        for part in parts.filter(|part| !part.is_empty()) {
            let (name, value) = part.split_once('=')?;
            let unquoted = value.strip_prefix('"').and_then(|value| value.strip_suffix('"'));
            let is_repeated = parameters.iter().any(|(known, _)| known == name);
            if !is_token(name) || is_repeated || (unquoted.is_none() && value.contains([',', '"']))
            {
                return None;
            }
            parameters.push((name.into(), unquoted.unwrap_or(value).into()));
        }
        let media = Self { kind: kind.into(), subtype: subtype.into(), parameters };
        (is_token(kind) && is_token(subtype)).then_some(media)
    }

    /// RFC 9110 §8.3: what a body without a type is taken for.
    pub(super) fn unknown() -> Self {
        Self { kind: "application".into(), subtype: "octet-stream".into(), parameters: Vec::new() }
    }

    pub fn is(&self, name: &str) -> bool {
        name.split_once('/') == Some((&self.kind, &self.subtype))
    }

    pub fn is_json(&self) -> bool {
        self.subtype == "json" || self.subtype.ends_with("+json")
    }

    pub fn is_form(&self) -> bool {
        self.is("application/x-www-form-urlencoded")
    }

    pub fn is_multipart(&self) -> bool {
        self.kind == "multipart"
    }

    pub fn is_range(&self) -> bool {
        self.subtype == "*"
    }

    pub(super) fn is_utf8(&self) -> bool {
        let mut charsets = self.parameters.iter().filter(|(name, _)| name.starts_with("charset"));
        charsets.all(|(_, value)| matches!(value.as_str(), "utf-8" | "utf8" | "us-ascii"))
    }

    /// How closely this range names `sent`, if it covers it. A charset plays no part.
    pub(super) fn closeness(&self, sent: &Self) -> Option<(bool, bool, usize)> {
        let has_kind = self.kind == sent.kind;
        let has_subtype = self.subtype == sent.subtype;
        let mut named = self.parameters.iter().filter(|(name, _)| name != "charset");
        let count = named.clone().count();
        let covers = (has_kind || self.kind == "*")
            && (has_subtype || self.is_range())
            && named.all(|parameter| sent.parameters.contains(parameter));
        covers.then_some((has_kind, has_subtype, count))
    }
}

fn is_token(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte);
    !text.is_empty() && text.bytes().all(is_allowed)
}
