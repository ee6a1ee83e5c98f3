//! Splits a URL that names several hosts, as libpq's may, into one URL for each.

use url::Url;

use crate::base::Secret;

/// The parameters that may hold a list, with an item for each host.
const LISTS: [&str; 3] = ["host", "hostaddr", "port"];
const TARGET: &str = "target_session_attrs";
const UNEVEN: &str =
    "the lists of hosts, addresses and ports differ in length; give one item, or one for each host";

#[derive(Debug)]
pub struct Hosts {
    /// In the order that they were given. There is at least one.
    pub urls: Vec<Secret>,
    /// Whether a primary that is read-only is passed over.
    pub must_be_writable: bool,
}

impl Hosts {
    pub fn parse(url: &Secret) -> sqlx::Result<Self> {
        let (scheme, rest) = url.expose().split_once("://").unwrap_or_default();
        let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let (user, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
        let url_of = |host| {
            Url::parse(&format!("{scheme}://{user}{host}{tail}")).map_err(sqlx::Error::config)
        };
        let named = hosts.split(',').map(url_of).collect::<sqlx::Result<Vec<_>>>()?;
        let parameters = named.iter().take(1).flat_map(|url| url.query_pairs().into_owned());
        let (targets, parameters): (Vec<_>, Vec<_>) =
            parameters.partition(|(name, _)| name == TARGET);

        let lists = parameters.iter().filter(|(name, _)| LISTS.contains(&name.as_str()));
        let count = lists.map(|(_, list)| list.split(',').count()).fold(named.len(), usize::max);
        let mut urls = Vec::new();
        for at in 0..count {
            let mut url = item(&named, at, count)?.clone();
            url.set_query(None);
            for (name, value) in &parameters {
                if !LISTS.contains(&name.as_str()) {
                    url.query_pairs_mut().append_pair(name, value);
                    continue;
                }
                let value = *item(&value.split(',').collect::<Vec<_>>(), at, count)?;
                // An empty item stands for the default.
                if !value.is_empty() {
                    url.query_pairs_mut().append_pair(name, value);
                }
            }
            urls.push(Secret::new(String::from(url)));
        }

        let target = targets.last().map_or("any", |(_, value)| value.as_str());
        if !matches!(target, "any" | "primary" | "read-write") {
            tracing::warn!(
                "database: this {TARGET} has no effect, since only the primary is used; \
                 set it to primary or read-write"
            );
        }
        Ok(Self { must_be_writable: target == "read-write" && count > 1, urls })
    }

    pub fn are_several(&self) -> bool {
        self.urls.len() > 1
    }
}

/// A list of one item applies to every host.
fn item<T>(list: &[T], at: usize, count: usize) -> sqlx::Result<&T> {
    let found = match list {
        [only] => Some(only),
        _ => list.get(at).filter(|_| list.len() == count),
    };
    found.ok_or_else(|| sqlx::Error::Configuration(UNEVEN.into()))
}
