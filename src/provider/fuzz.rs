//! What must hold for any query or form.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

use super::ext::claims_parameter;
use crate::base::Limits;
use crate::model::redirect;
use crate::oauth::{OAuthError, Params, ResponseType, Scope};

/// Low enough for short inputs to pass them.
static LIMITS: LazyLock<Limits> = LazyLock::new(|| Limits {
    scope_bytes: 200,
    scope_values: 5,
    redirect_uri_bytes: 100,
    json_depth: 4,
    json_items: 3,
    ..Limits::default()
});

/// The input is a query.
pub fn parameters(input: &[u8]) {
    let params = Params::parse(input);
    agrees_with_another_parser(input, &params);
    if let Err(error) = params.check() {
        is_fit_to_send(&error);
    }
    params.get("scope").into_iter().for_each(scope);
    params.get("redirect_uri").into_iter().for_each(redirect_uri);
    let asked = params.get("response_type").and_then(|text| text.parse::<ResponseType>().ok());
    if let Some(asked) = asked {
        assert!(ResponseType::all().any(|known| known == asked));
        assert_eq!(asked.to_string().parse(), Ok(asked));
    }
    let asked = asked.unwrap_or(ResponseType::CODE);
    match claims_parameter::parse(&params, asked, &LIMITS) {
        Ok(request) => {
            assert!(request.named.userinfo.is_empty() || asked.code || asked.token);
            assert!(request.essential_acr.is_none_or(|acrs| acrs.len() <= LIMITS.json_items));
        }
        Err(error) => is_fit_to_send(&error),
    }
}

/// A proxy in front must not see one value where we see another.
fn agrees_with_another_parser(input: &[u8], params: &Params) {
    let mut theirs = BTreeMap::<_, Vec<_>>::new();
    for (name, value) in form_urlencoded::parse(input).filter(|(_, value)| !value.is_empty()) {
        theirs.entry(name).or_default().push(value);
    }
    // The other parser mends what is not UTF-8.
    let is_mended = |text: &str| text.contains('\u{fffd}');
    for (name, values) in theirs.iter().filter(|(name, _)| !is_mended(name) && !name.contains('\0'))
    {
        let Some(first) = values.first() else { continue };
        let may_repeat = matches!(&**name, "resource" | "audience");
        if values.iter().any(|value| value.contains('\0')) || (values.len() > 1 && !may_repeat) {
            assert!(params.get(name).is_none() && params.check().is_err());
        } else if values.len() > 1 {
            assert!(
                values.iter().any(|it| is_mended(it))
                    || params.all(name).eq(values.iter().map(|it| &**it))
            );
        } else if !is_mended(first) {
            assert_eq!(params.get(name), Some(&**first));
            assert!(params.bounded(name, first.len()).is_ok());
            assert!(params.bounded(name, first.len() - 1).is_err());
        }
    }
}

fn scope(text: &str) {
    let known = Scope::from("openid read,write");
    match Scope::requested(text, &known, &LIMITS) {
        Ok(scope) => {
            let values: Vec<&str> = scope.iter().collect();
            assert!(text.len() <= LIMITS.scope_bytes && values.len() <= LIMITS.scope_values);
            assert_eq!(BTreeSet::from_iter(&values).len(), values.len());
            assert!(values.iter().all(|value| !value.contains(',') || known.contains(value)));
            let words = |text: &str| -> BTreeSet<String> {
                text.split([' ', ',']).filter(|word| !word.is_empty()).map(Into::into).collect()
            };
            assert_eq!(words(&scope.to_string()), words(text), "nothing is lost or made up");
            assert_eq!(Scope::requested(&scope.to_string(), &known, &LIMITS).ok(), Some(scope));
        }
        Err(error) => is_fit_to_send(&error),
    }
}

/// One that may be registered goes into a `Location` header, and a browser must not run it.
fn redirect_uri(uri: &str) {
    if redirect::check(uri, true, &LIMITS).is_ok() {
        assert!(uri.len() <= LIMITS.redirect_uri_bytes && http::HeaderValue::try_from(uri).is_ok());
        assert!(url::Url::parse(uri).is_ok_and(|url| {
            url.fragment().is_none() && !["javascript", "data", "vbscript"].contains(&url.scheme())
        }));
    }
}

/// RFC 6749 §5.2.
fn is_fit_to_send(error: &OAuthError) {
    assert!(error.status.is_client_error());
    let is_allowed = |byte| matches!(byte, 0x20 | 0x21 | 0x23..=0x5B | 0x5D..=0x7E);
    assert!(error.description().bytes().all(is_allowed));
}
