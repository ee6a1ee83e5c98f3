//! Warns of what in a connection URL protects less here than it would with libpq.

/// The parameters that sqlx reads. It ignores any other.
const PARAMETERS: &str = "sslmode ssl-mode sslrootcert ssl-root-cert ssl-ca sslcert ssl-cert sslkey ssl-key \
    statement-cache-capacity host hostaddr port dbname user password application_name options";

pub fn check_url(url: &str) {
    let Ok(url) = url::Url::parse(url) else { return };
    let mut mode = std::env::var("PGSSLMODE").unwrap_or_default();
    let mut has_root = false;
    for (name, value) in url.query_pairs() {
        match &*name {
            "sslmode" | "ssl-mode" => mode = value.into(),
            "sslrootcert" | "ssl-root-cert" | "ssl-ca" => has_root = true,
            name if name.starts_with("options[") || PARAMETERS.split(' ').any(|it| it == name) => {}
            // A mangled URL can put part of a password where a name belongs.
            name if name.bytes().all(|byte| byte.is_ascii_lowercase() || b"_-".contains(&byte)) => {
                tracing::warn!("database: the parameter {name} has no effect; remove it");
            }
            _ => tracing::warn!("database: a parameter is unknown, and has no effect; remove it"),
        }
    }
    let warning = match mode.to_ascii_lowercase().as_str() {
        "verify-full" => return,
        "verify-ca" => "verify-ca accepts any public authority's certificate, for any name",
        _ if has_root => "sslrootcert has no effect, and the server's certificate is not checked",
        _ => return,
    };
    tracing::warn!("database: {warning}; set sslmode=verify-full");
}
