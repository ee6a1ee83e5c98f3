#!/usr/bin/env python3
"""Records a release's fixture: record.py BINARY NAME.

Runs BINARY on a copy of setup/, uses it as people and apps would, and leaves its files in NAME/,
with what it handed out in facts.json. It needs the program openssl.
"""

import base64
import hashlib
import hmac
import html
import http.client
import http.server
import json
import re
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

HOST = "login.example"
PASSWORD = "correct horse battery staple"
SHOP_SECRET = "the sample secret of the shop, which is long enough"
REGISTRATION_TOKEN = "the-sample-token-for-registering"
# Typed with a combining accent, as some keyboards do.
DECOMPOSED_PASSWORD = "cafe\u0301 au lait, no sugar"
# For each algorithm: how OpenSSL makes a key, and its COSE form from its public DER.
PASSKEYS: dict[str, tuple[str, Callable[[bytes], bytes]]] = {
    "EdDSA": ("ed25519", lambda der: bytes.fromhex("a4010103272006215820") + der[-32:]),
    "ES256": (
        "ec -pkeyopt ec_paramgen_curve:P-256",
        lambda der: bytes.fromhex(f"a5010203262001215820{der[-64:-32].hex()}225820") + der[-32:],
    ),
    "ES384": (
        "ec -pkeyopt ec_paramgen_curve:P-384",
        lambda der: bytes.fromhex(f"a501020338222002215830{der[-96:-48].hex()}225830") + der[-48:],
    ),
    "RS256": (
        "rsa -pkeyopt rsa_keygen_bits:2048",
        lambda der: bytes.fromhex(f"a401030339010020590100{der[-261:-5].hex()}2143010001"),
    ),
}
PASSKEY_COUNTER = 300

Json = dict[str, Any]


class Browser:
    """Keeps cookies, and follows redirects within the provider."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.cookies: dict[str, str] = {}

    def send(self, url: str, body: str | None = None, headers: Json | None = None) -> str:
        """Gives the page, or the URL that leads away from the provider."""
        target = urlsplit(url)
        if target.hostname not in (None, HOST):
            return url
        defaults = {
            "host": HOST,
            "origin": f"https://{HOST}",
            "content-type": "application/x-www-form-urlencoded",
            "cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items()),
        }
        connection = http.client.HTTPConnection(self.address, timeout=60)
        path = f"{target.path}?{target.query}".rstrip("?")
        connection.request("POST" if body else "GET", path, body, defaults | (headers or {}))
        reply = connection.getresponse()
        text = reply.read().decode()
        if reply.status >= 400:
            sys.exit(f"{url} answered {reply.status}: {text}")
        for line in reply.headers.get_all("set-cookie", []):
            name, value = line.split(";")[0].split("=", 1)
            self.cookies[name] = value
        return self.send(reply.headers["location"]) if 300 <= reply.status < 400 else text

    def submit(self, page: str, holding: str, **fields: str) -> str:
        """Posts the page's form that holds this text."""
        form = next(form for form in re.findall(r"(?s)<form.*?</form>", page) if holding in form)
        hidden = re.findall(r'type="hidden" name="(.*?)" value="(.*?)"', form)
        values = {name: html.unescape(value) for name, value in hidden} | fields
        return self.send(html.unescape(find(r'action="(.*?)"', form)), urlencode(values))

    def begin(self, client: str, scope: str) -> str:
        request = {"client_id": client, "redirect_uri": f"https://{client}.example/cb"}
        query = urlencode(request | {"response_type": "code", "scope": scope})
        return self.send(f"/oauth/authorize?{query}")

    def sign_in(self, username: str, client: str, secret: str, scope: str) -> Json:
        page = self.begin(client, scope)
        page = self.submit(page, 'name="password"', username=username, password=PASSWORD)
        callback = self.submit(page, 'name="decision"', decision="allow")
        code = parse_qs(urlsplit(callback).query)["code"][0]
        grant = {"grant_type": "authorization_code", "redirect_uri": callback.split("?")[0]}
        return self.token(client, secret, **grant, code=code)

    def token(self, client: str, secret: str, **fields: str) -> Json:
        basic = base64.b64encode(f"{client}:{secret}".encode()).decode()
        headers = {"authorization": f"Basic {basic}"}
        return json.loads(self.send("/oauth/token", urlencode(fields), headers))

    def confirm_recovery_codes(self, page: str) -> None:
        if 'name="codes"' in page:
            self.submit(page, 'name="codes"', decision="allow")

    def add_authenticator(self) -> Json:
        page = self.submit(self.send("/account/security"), 'value="add-app')
        secret = base64.b32decode(find(r"secret=([A-Z2-7]+)", page))
        page = self.submit(page, 'name="code"', code=one_time_code(secret))
        self.confirm_recovery_codes(page)
        return {"secret": list(secret), "recovery_code": find(r"<li><code>(.*?)</code>", page)}

    def add_passkey(self, alg: str) -> Json:
        kind, to_cose = PASSKEYS[alg]
        pem, key_id = openssl(f"genpkey -algorithm {kind}"), f"a sample passkey for {alg}"
        page = self.submit(self.send("/account/security"), 'value="add-passkey')
        action, interaction, token = (
            html.unescape(find(f'data-{name}="(.*?)"', page))
            for name in ("action", "interaction", "token")
        )
        fields = {"interaction": interaction, "form_token": token}
        options = json.loads(self.send(action, urlencode(fields | {"challenge": "1"})))
        client_data = {"type": "webauthn.create", "challenge": options["challenge"]}
        client_data |= {"origin": f"https://{HOST}", "crossOrigin": False}
        # Web Authentication §6.1 and §6.5, in CBOR.
        data = hashlib.sha256(HOST.encode()).digest() + b"\x45" + PASSKEY_COUNTER.to_bytes(4)
        data += bytes(16) + len(key_id).to_bytes(2) + key_id.encode()
        data += to_cose(openssl("pkey -pubout -outform der", pem))
        head = b"\xa3\x63fmt\x64none\x67attStmt\xa0\x68authData"
        head += (
            b"\x58" + len(data).to_bytes(1) if len(data) < 256 else b"\x59" + len(data).to_bytes(2)
        )
        answer = {
            "attestationObject": encoded(head + data),
            "clientDataJSON": encoded(json.dumps(client_data, separators=(",", ":")).encode()),
            "clientExtensionResults": {},
            "transports": [],
            "type": "public-key",
        }
        page = self.send(action, urlencode(fields | {"credential": json.dumps(answer)}))
        find("(<li><code>|Passkey added)", page)
        self.confirm_recovery_codes(page)
        private = encoded(openssl("pkcs8 -topk8 -nocrypt -outform der", pem))
        made = {"id": key_id, "alg": alg, "private_key": private, "counter": PASSKEY_COUNTER}
        return made | {"user_handle": options["user"]["id"]}


class Orders(http.server.BaseHTTPRequestHandler):
    """The API behind the gateway."""

    def do_GET(self) -> None:
        self.send_response(204)
        self.end_headers()


def openssl(words: str, given: bytes = b"") -> bytes:
    return subprocess.check_output(
        ["openssl", *words.split()], input=given, stderr=subprocess.DEVNULL
    )


def encoded(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def find(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    return found[1] if found else sys.exit(f"{pattern} is not in {text}")


def one_time_code(secret: bytes) -> str:
    tag = hmac.digest(secret, (int(time.time()) // 30).to_bytes(8), "sha1")
    at = tag[-1] & 15
    return f"{(int.from_bytes(tag[at : at + 4]) & 0x7FFFFFFF) % 1_000_000:06}"


def use(binary: Path, folder: Path, address: str, gateway: str) -> Json:
    def run(words: str, password: str = PASSWORD) -> Json:
        command = [binary, *words.split(), "--json"]
        return json.loads(subprocess.check_output(command, cwd=folder, input=password, text=True))

    for name in ("carol", "dave", "root", "frank"):
        run(f"user add {name} --password-stdin --email {name}@example.com --group buyers")
    run(
        "user add grace --password-stdin --email grace@example.com --email-verified",
        DECOMPOSED_PASSWORD,
    )
    run("user disable dave")
    run("admin add root")
    wiki = "--redirect-uri https://wiki.example/cb --set access_token_format=opaque"
    facts = {
        "shop_secret": SHOP_SECRET,
        "wiki_secret": run(f"client add wiki {wiki}")["client_secret"],
        "acme_secret": run(
            "client add robot --preset service --scope jobs --provider https://login.acme.example"
        )["client_secret"],
        "admin_token": run("admin token root")["token"],
        "invitation": run("user invite erin")["link"],
    }
    run("key rotate")
    time.sleep(2)  # The server notices commands within two seconds.

    alice, carol, app = Browser(address), Browser(address), Browser(address)
    scope = "openid profile email offline_access orders:read"
    first = alice.sign_in("alice", "shop", SHOP_SECRET, scope)
    spent = first["refresh_token"]
    shop = app.token("shop", SHOP_SECRET, grant_type="refresh_token", refresh_token=spent)
    facts |= {"shop_tokens": shop, "spent_refresh_token": spent, "cookies": alice.cookies}
    facts["wiki_tokens"] = carol.sign_in("carol", "wiki", facts["wiki_secret"], "openid email")
    facts["authenticator"] = carol.add_authenticator()
    frank, waiting = Browser(address), Browser(address)
    frank.sign_in("frank", "wiki", facts["wiki_secret"], "openid")
    facts["passkeys"] = [frank.add_passkey(alg) for alg in PASSKEYS]
    facts["decomposed_password"] = DECOMPOSED_PASSWORD
    facts["login"] = {"page": waiting.begin("shop", "openid"), "cookies": waiting.cookies}
    grants = ["authorization_code", "urn:ietf:params:oauth:grant-type:device_code"]
    device = {"redirect_uris": ["https://shop.example/cb"], "grant_types": grants}
    headers = {"content-type": "application/json", "authorization": f"Bearer {REGISTRATION_TOKEN}"}
    facts["registration"] = json.loads(app.send("/oauth/register", json.dumps(device), headers))
    facts["quota_used"] = 2
    for _ in range(facts["quota_used"]):
        Browser(gateway).send("/orders", None, {"authorization": f"Bearer {shop['access_token']}"})
    facts["jwks"] = json.loads(app.send("/oauth/jwks"))
    return facts | {"recorded_at": int(time.time())}


def main(binary: Path, name: str) -> None:
    here = Path(__file__).resolve().parent
    folder = shutil.copytree(here / "setup", here / name)
    api = http.server.HTTPServer(("127.0.0.1", 0), Orders)
    threading.Thread(target=api.serve_forever, daemon=True).start()
    definition = folder / "apps/orders.json"
    portable = definition.read_text()
    definition.write_text(portable.replace("orders.invalid", f"127.0.0.1:{api.server_port}"))
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([binary, "serve"], cwd=folder, **pipes) as server:
        try:
            ready = (line for line in server.stderr if " is ready" in line)
            lines = sorted([next(ready), next(ready)], key=lambda line: "gateway" in line)
            facts = use(binary, folder, *(find(r"address\W+([\d.:]+)", line) for line in lines))
        finally:
            server.terminate()
            server.communicate()
    definition.write_text(portable)
    (folder / "facts.json").write_text(json.dumps(facts, indent=2) + "\n")
    subprocess.run([binary, "backup", "stopped.backup"], cwd=folder, check=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
