#!/usr/bin/env python3
"""Records the sign-ins that a version leaves unfinished: record_pending.py BINARY NAME.

Runs BINARY on pending/postern.toml, begins a sign-in of each kind, and leaves its data in
pending/NAME/, with each browser's cookies and last page in pending.json.
"""

import base64
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

from record import PASSWORD, SHOP_SECRET, Browser, Json, find

REQUEST = {
    "client_id": "shop",
    "redirect_uri": "https://shop.example/cb",
    "response_type": "code",
    "scope": "openid profile",
    "state": "a state",
    "nonce": "a nonce",
}
AUTHORIZE = f"/oauth/authorize?{urlencode(REQUEST)}"


def log_in(browser: Browser, url: str, username: str) -> str:
    page = browser.send(url)
    return browser.submit(page, 'name="password"', username=username, password=PASSWORD)


def begin_sign_ins(address: str) -> Json:
    pending: Json = {}

    def leave(name: str, browser: Browser, page: str, **more: Json) -> None:
        pending[name] = {"cookies": browser.cookies, "page": page} | more

    def as_shop(path: str, fields: Json) -> Json:
        basic = base64.b64encode(f"shop:{SHOP_SECRET}".encode()).decode()
        headers = {"authorization": f"Basic {basic}"}
        return json.loads(Browser(address).send(path, urlencode(fields), headers))

    def push() -> str:
        uri = as_shop("/oauth/par", REQUEST)["request_uri"]
        return f"/oauth/authorize?{urlencode({'client_id': 'shop', 'request_uri': uri})}"

    for name, url in [
        ("login", AUTHORIZE),
        ("pushed_login", push()),
        ("account", "/account/profile"),
        ("console", "/admin/users"),
        ("upstream", f"{AUTHORIZE}&idp_hint=corp"),
    ]:
        browser = Browser(address)
        leave(name, browser, browser.send(url))
    leave("pushed", Browser(address), push())

    tv = json.loads(Browser(address).send("/oauth/device", "client_id=tv&scope=openid"))
    for name, started in [("device", as_shop("/oauth/device", {"scope": "openid"})), ("tv", tv)]:
        browser = Browser(address)
        leave(name, browser, browser.send(started["verification_uri_complete"]), started=started)

    browser = Browser(address)
    leave("consent", browser, log_in(browser, AUTHORIZE, "bob"))

    browser = Browser(address)
    callback = browser.submit(
        log_in(browser, AUTHORIZE, "dave"), 'name="decision"', decision="allow"
    )
    pending["code"] = parse_qs(urlsplit(callback).query)["code"][0]

    for name, username, command in [("enrolment", "erin", "add-app"), ("link", "frank", "link:")]:
        browser = Browser(address)
        page = log_in(browser, "/account/security", username)
        leave(name, browser, browser.submit(page, f'value="{command}'))

    browser = Browser(address)
    log_in(browser, "/account", "carol")
    authenticator = browser.add_authenticator()
    browser = Browser(address)
    leave("second_factor", browser, log_in(browser, AUTHORIZE, "carol"), app=authenticator)
    return pending | {"recorded_at": int(time.time())}


def main(binary: Path, name: str) -> None:
    folder = Path(__file__).resolve().parent / "pending" / name
    folder.mkdir()
    settings = Path(shutil.copy(folder.parent / "postern.toml", folder))

    def run(words: str) -> None:
        subprocess.run([binary, *words.split()], cwd=folder, input=PASSWORD, text=True, check=True)

    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([binary, "serve"], cwd=folder, **pipes) as server:
        try:
            ready = next(line for line in server.stderr if " is ready" in line)
            for username in ("alice", "bob", "carol", "dave", "erin", "frank", "root"):
                run(f"user add {username} --password-stdin")
            run("admin add root")
            pending = begin_sign_ins(find(r"address\W+([\d.:]+)", ready))
        finally:
            server.terminate()
            server.communicate()
    settings.unlink()
    (folder / "pending.json").write_text(json.dumps(pending, indent=2) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), sys.argv[2])
