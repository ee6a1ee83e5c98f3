"""Authlib as a relying party. The person is a plain HTTP session that fills in forms."""

from html.parser import HTMLParser
from typing import Any
from urllib.parse import urljoin

import pytest
import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session, OAuthError
from authlib.oauth2.rfc7523 import PrivateKeyJWT
from authlib.oidc.core import CodeIDToken
from authlib.oidc.discovery import OpenIDProviderMetadata
from conftest import Provider
from joserfc import jwt
from joserfc.jwk import KeySet

METHODS = ["client_secret_basic", "private_key_jwt"]


@pytest.fixture(scope="module")
def metadata(provider: Provider) -> dict[str, Any]:
    return requests.get(f"{provider.issuer}/.well-known/openid-configuration").json()


def test_discovery_is_valid(metadata: dict[str, Any], monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    OpenIDProviderMetadata(metadata).validate()
    assert set(METHODS) <= set(metadata["token_endpoint_auth_methods_supported"])


@pytest.mark.parametrize("method", METHODS)
def test_signs_in_refreshes_and_reads_userinfo(
    provider: Provider, metadata: dict[str, Any], method: str
) -> None:
    app = relying_party(provider, metadata, method)
    nonce, verifier = generate_token(), generate_token(48)
    url, state = app.create_authorization_url(
        metadata["authorization_endpoint"], nonce=nonce, code_verifier=verifier
    )
    callback = sign_in(provider, url)
    redemption = {"authorization_response": callback, "state": state, "code_verifier": verifier}

    first = dict(app.fetch_token(metadata["token_endpoint"], **redemption))
    claims = verified_id_token(metadata, method, first, nonce)
    assert claims["email"] == provider.email

    second = app.refresh_token(metadata["token_endpoint"])
    assert second["access_token"] != first["access_token"]
    assert verified_id_token(metadata, method, second, None)["sub"] == claims["sub"]

    person = app.get(metadata["userinfo_endpoint"]).json()
    assert (person["sub"], person["email"]) == (claims["sub"], provider.email)

    with pytest.raises(OAuthError, match="invalid_grant"):
        app.fetch_token(metadata["token_endpoint"], **redemption)


def relying_party(provider: Provider, metadata: dict[str, Any], method: str) -> OAuth2Session:
    app = OAuth2Session(
        client_id=method,
        client_secret=provider.client_key
        if method == "private_key_jwt"
        else provider.client_secret,
        token_endpoint_auth_method=method,
        redirect_uri=provider.redirect_uri,
        scope="openid email",
        code_challenge_method="S256",
    )
    app.register_client_auth_method(PrivateKeyJWT(metadata["token_endpoint"]))
    return app


def verified_id_token(
    metadata: dict[str, Any], client_id: str, tokens: dict[str, Any], nonce: str | None
) -> CodeIDToken:
    keys = KeySet.import_key_set(requests.get(metadata["jwks_uri"]).json())
    token = jwt.decode(tokens["id_token"], keys, algorithms=["RS256"])
    claims = CodeIDToken(
        token.claims,
        token.header,
        options={"iss": {"value": metadata["issuer"]}, "aud": {"value": client_id}},
        params={"client_id": client_id, "nonce": nonce, "access_token": tokens["access_token"]},
    )
    claims.validate()
    return claims


def sign_in(provider: Provider, url: str) -> str:
    """Logs in and consents, and gives the address that the browser is then sent to."""
    browser = requests.Session()

    def follow(response: requests.Response) -> requests.Response:
        while response.next and str(response.next.url).startswith(provider.issuer):
            response = browser.send(response.next, allow_redirects=False)
        response.raise_for_status()
        return response

    page = follow(browser.get(url, allow_redirects=False))
    login = {"username": provider.username, "password": provider.password}
    for typed in (login, {"decision": "allow"}):
        form = Form(page.text)
        action = urljoin(page.url, form.action)
        page = follow(browser.post(action, data=form.fields | typed, allow_redirects=False))
    return page.headers["location"]


class Form(HTMLParser):
    """The action and the hidden fields of a page's only form."""

    def __init__(self, html: str) -> None:
        super().__init__()
        self.action = ""
        self.fields: dict[str, str] = {}
        self.feed(html)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        named = {name: value or "" for name, value in attrs}
        if tag == "form":
            self.action = named["action"]
        elif tag == "input" and named.get("type") == "hidden":
            self.fields[named["name"]] = named["value"]
