#!/usr/bin/env python3
"""Records a release's fixture: record.py BINARY NAME.

Runs BINARY on a copy of setup/, uses it as people and apps would, and leaves its files in NAME/,
with what it handed out in facts.json.
"""

import base64
import hmac
import html
import http.client
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

HOST = "login.example"
PASSWORD = "correct horse battery staple"
SHOP_SECRET = "the sample secret of the shop, which is long enough"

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

    def sign_in(self, username: str, client: str, secret: str, scope: str) -> Json:
        request = {"client_id": client, "redirect_uri": f"https://{client}.example/cb"}
        query = urlencode(request | {"response_type": "code", "scope": scope})
        page = self.send(f"/oauth/authorize?{query}")
        page = self.submit(page, 'name="password"', username=username, password=PASSWORD)
        callback = self.submit(page, 'name="decision"', decision="allow")
        code = parse_qs(urlsplit(callback).query)["code"][0]
        grant = {"grant_type": "authorization_code", "redirect_uri": request["redirect_uri"]}
        return self.token(client, secret, **grant, code=code)

    def token(self, client: str, secret: str, **fields: str) -> Json:
        basic = base64.b64encode(f"{client}:{secret}".encode()).decode()
        headers = {"authorization": f"Basic {basic}"}
        return json.loads(self.send("/oauth/token", urlencode(fields), headers))

    def add_authenticator(self) -> Json:
        page = self.submit(self.send("/account/security"), 'value="add-app')
        secret = base64.b32decode(find(r"secret=([A-Z2-7]+)", page))
        page = self.submit(page, 'name="code"', code=one_time_code(secret))
        return {"secret": list(secret), "recovery_code": find(r"<li><code>(.*?)</code>", page)}


def find(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    return found[1] if found else sys.exit(f"{pattern} is not in {text}")


def one_time_code(secret: bytes) -> str:
    tag = hmac.digest(secret, (int(time.time()) // 30).to_bytes(8), "sha1")
    at = tag[-1] & 15
    return f"{(int.from_bytes(tag[at : at + 4]) & 0x7FFFFFFF) % 1_000_000:06}"


def use(binary: Path, folder: Path, address: str) -> Json:
    def run(words: str) -> Json:
        command = [binary, *words.split(), "--json"]
        return json.loads(subprocess.check_output(command, cwd=folder, input=PASSWORD, text=True))

    for name in ("carol", "dave", "root"):
        run(f"user add {name} --password-stdin --email {name}@example.com --group buyers")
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
    facts["jwks"] = json.loads(app.send("/oauth/jwks"))
    return facts | {"recorded_at": int(time.time())}


def main(binary: Path, name: str) -> None:
    here = Path(__file__).resolve().parent
    folder = shutil.copytree(here / "setup", here / name)
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([binary, "serve"], cwd=folder, **pipes) as server:
        try:
            ready = next(line for line in server.stderr if "the provider is ready" in line)
            facts = use(binary, folder, find(r"address\W+([\d.:]+)", ready))
        finally:
            server.terminate()
            server.communicate()
    (folder / "facts.json").write_text(json.dumps(facts, indent=2) + "\n")
    subprocess.run([binary, "backup", "stopped.backup"], cwd=folder, check=True)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
