#!/usr/bin/python3
"""Renders the Helm chart, and has `postern check` read what its pod would be given."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
CHART = ROOT / "deploy/helm/postern"
POSTERN = os.environ.get("POSTERN_BIN", str(ROOT / "target/debug/postern"))
SAMPLES = {path.stem: path for path in sorted((ROOT / "tests/deploy/values").iterdir())}

# A sample, a change to it, and what the refusal must say.
REFUSALS = [
    ("single", "image.repository=", "image.repository is required"),
    ("single", "issuer=http://login.test", "issuer is required"),
    ("single", "masterKey.secretName=", "masterKey.secretName is required"),
    ("single", "replicas=2", "cannot share SQLite"),
    ("single", "replicaCount=2", "replicaCount"),
    ("single", "gateway.enabled=false", "set gateway.enabled"),
    ("single", "gateway.source=database", "are not read from the values"),
    ("single", "acme.acceptTerms=true", "set acme.directory"),
    ("single", "config=[acme]", "the probes must know"),
    ("cluster", "redis.secretName=", "need Redis"),
    ("cluster", "gateway.source=files", "gateway.apis is empty"),
    ("cluster", "acme.acceptTerms=false", "acme.acceptTerms is required"),
    ("cluster", "ingress.enabled=true", "challenge cannot arrive"),
    ("cluster", "disruptionBudget.maxUnavailable=0", "maxUnavailable"),
]


def run(*command: str | Path, **options: object) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def sample_secrets(database: str = "", redis: str = "") -> dict[str, dict[str, str]]:
    """The Secrets that the samples name."""
    with tempfile.TemporaryDirectory() as folder:
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=api.test"
        run("openssl", *request.split(), "-keyout", "tls.key", "-out", "tls.crt", cwd=folder)
        certificate = {path.name: path.read_text() for path in Path(folder).iterdir()}
    key = run("openssl", "rand", "-base64", "32")
    own = {"master-key": key, "database-url": database, "redis-url": redis}
    return {"postern": own, "certificate": certificate}


def of_kind(objects: list[dict], kind: str) -> dict:
    return next(item for item in objects if item["kind"] == kind)


def write_volumes(objects: list[dict], secrets: dict, root: Path) -> dict:
    """Fills the pod's mounts below `root`, and gives its container."""
    pod = of_kind(objects, "Deployment")["spec"]["template"]["spec"]
    [container] = pod["containers"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    for mount in container["volumeMounts"]:
        volume, folder = volumes[mount["name"]], root / mount["mountPath"].lstrip("/")
        folder.mkdir(parents=True)
        sources = [it["secret"] for it in volume.get("projected", {}).get("sources", [])]
        sources = [(secrets[source["name"]], source["items"]) for source in sources]
        if "configMap" in volume:
            sources.append((of_kind(objects, "ConfigMap")["data"], volume["configMap"]["items"]))
        for data, items in sources:
            for item in items:
                file = folder / "..data" / item["path"]
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_text(data[item["key"]])
        # A kubelet's files, too, are links into that folder.
        for path in folder.glob("..data/*"):
            (folder / path.name).symlink_to(path.relative_to(folder))
    return container


def check(sample: str) -> None:
    run("helm", "lint", "--strict", CHART, "--values", SAMPLES[sample])
    text = run("helm", "template", "postern", CHART, "--values", SAMPLES[sample])
    objects = [item for item in yaml.safe_load_all(text) if item]
    with tempfile.TemporaryDirectory() as root:
        secrets = sample_secrets()
        container = write_volumes(objects, secrets, Path(root))
        variables = {
            item["name"]: root + item["value"] if item["value"].startswith("/") else item["value"]
            for item in container["env"]
        }
        # The cluster's database is not here to be read.
        reach = ["--no-secrets"] if "POSTERN_DATABASE_FILE" in variables else []
        command = [POSTERN, "check", "--strict", "--json", *reach]
        findings = json.loads(run(*command, cwd=root + container["workingDir"], env=variables))
        assert findings["valid"], findings
        if not reach:
            assert [api["id"] for api in findings["gateway"]["apis"]] == ["echo"], findings


def check_ingress_host() -> None:
    """Kubernetes takes neither a port nor capitals, which an issuer may have."""
    change = "issuer=https://Login.test:8443/realms/a,ingress.enabled=true"
    text = run("helm", "template", CHART, "--values", SAMPLES["single"], "--set", change)
    ingress = of_kind([item for item in yaml.safe_load_all(text) if item], "Ingress")
    assert ingress["spec"]["rules"][0]["host"] == "login.test", ingress


def main() -> None:
    for sample in SAMPLES:
        check(sample)
    check_ingress_host()
    for sample, change, message in REFUSALS:
        command = ["helm", "template", CHART, "--values", SAMPLES[sample], "--set", change]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode != 0, f"{change} was accepted"
        assert message in done.stderr, f"{change}: {done.stderr}"
    print(f"The chart renders {len(SAMPLES)} samples, and refuses {len(REFUSALS)} faulty ones.")


if __name__ == "__main__":
    main()
