//! The credentials that the gateway shows an upstream: `upstream_auth`, or `upstream.authentication`.

use super::cursor::Cursor;
use super::upstream::if_set;
use crate::gateway::definition::spec::{CredentialsSpec, OAuthClientSpec, Text, UnsupportedKind};

/// What a format calls the fields.
struct Names {
    basic: &'static str,
    grants: &'static str,
    client_credentials: &'static str,
    token_url: &'static str,
    client_id: &'static str,
    client_secret: &'static str,
    extra_metadata: &'static str,
}

const CLASSIC: Names = Names {
    basic: "basic_auth",
    grants: "allowed_authorize_types",
    client_credentials: "client_credentials",
    token_url: "token_url",
    client_id: "client_id",
    client_secret: "client_secret",
    extra_metadata: "extra_metadata",
};

const OAS: Names = Names {
    basic: "basicAuth",
    grants: "allowedAuthorizeTypes",
    client_credentials: "clientCredentials",
    token_url: "tokenUrl",
    client_id: "clientId",
    client_secret: "clientSecret",
    extra_metadata: "extraMetadata",
};

pub fn classic(block: &Cursor<'_>) -> Option<CredentialsSpec> {
    read(block, &CLASSIC)
}

pub fn oas(block: &Cursor<'_>) -> Option<CredentialsSpec> {
    if let Some(signing) = if_set(block.get("requestSigning")) {
        signing.report_unsupported(UnsupportedKind::Feature);
        signing.ignore();
    }
    read(block, &OAS)
}

fn read(block: &Cursor<'_>, names: &Names) -> Option<CredentialsSpec> {
    let block = block.clone().enabled()?;
    let basic = if_set(block.get(names.basic)).and_then(Cursor::enabled);
    let Some(oauth) = if_set(block.get("oauth")).and_then(Cursor::enabled) else {
        return basic.map(|basic| CredentialsSpec {
            location: basic.location(),
            header: header(&basic),
            user: Some(user(&basic)),
            client: None,
        });
    };
    if let Some(basic) = basic {
        basic.warn_ignored("it has no effect while oauth is enabled too; switch one off");
        basic.ignore();
    }
    read_oauth(&oauth, names)
}

fn read_oauth(oauth: &Cursor<'_>, names: &Names) -> Option<CredentialsSpec> {
    let grants = oauth.get(names.grants);
    let listed = grants.items();
    let for_client = oauth.get(names.client_credentials);
    let for_user = oauth.get("password");
    let (grant, unused, has_user) = match listed.as_slice() {
        [only] if only.value == "clientCredentials" => (for_client, for_user, false),
        [only] if only.value == "password" => (for_user, for_client, true),
        _ => {
            grants.fail(r#"expected ["clientCredentials"] or ["password"]"#);
            return None;
        }
    };
    unused.ignore();
    if let Some(metadata) = if_set(grant.get(names.extra_metadata)) {
        metadata.report_unsupported(UnsupportedKind::Feature);
    }
    Some(CredentialsSpec {
        location: oauth.location(),
        header: header(&grant),
        user: has_user.then(|| user(&grant)),
        client: Some(OAuthClientSpec {
            token_url: grant.get(names.token_url).required_text(),
            id: grant.get(names.client_id).required_text(),
            secret: grant.get(names.client_secret).text(),
            scopes: grant.get("scopes").texts(),
        }),
    })
}

fn header(block: &Cursor<'_>) -> Option<Text> {
    Some(if_set(block.get("header"))?.enabled()?.get("name").text())
}

fn user(block: &Cursor<'_>) -> (Text, Text) {
    (block.get("username").required_text(), block.get("password").text())
}
