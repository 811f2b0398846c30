"""`make image`: build docker/Dockerfile with no container engine, and run the image against a real broker.

Nothing is pulled. A Debian tree with Python and the wheels stands in for the official Python image, in a
store of its own that is removed afterwards, so the user's own images are not touched.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tomllib
import urllib.request
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from tests.connectors.kafka.broker import Broker, free_ports
from tests.connectors.kafka.site import ROOT, Site, eventually

BASE, IMAGE = "localhost/python:3.11-slim-bookworm", "localhost/coterie"
# Not the image's own, as under a platform that assigns user ids.
STRANGER = "20002:20002"


class Buildah:
    def __init__(self, store: Path) -> None:
        self.command = ["buildah", "--storage-driver=vfs", f"--root={store}/images", f"--runroot={store}/run"]
        self.env = os.environ | {"BUILDAH_ISOLATION": "chroot"}

    def __call__(self, *arguments: object) -> str:
        done = subprocess.run(
            [*self.command, *map(str, arguments)], env=self.env, stdout=subprocess.PIPE, text=True
        )
        require(not done.returncode, f"buildah {arguments[0]} failed:\n{done.stdout[-2000:]}")
        return done.stdout.strip()


def require(holds: object, failure: str) -> None:
    if not holds:
        sys.exit(failure)


def make_base(buildah: Buildah) -> None:
    container = buildah("from", "scratch")
    tree = Path(buildah("mount", container))
    packages = "--include=python3,python3-venv,python-is-python3"
    subprocess.run(["mmdebstrap", "--quiet", "--variant=minbase", packages, "bookworm", tree], check=True)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    options = ["--quiet", "--constraint", ROOT / "constraints.txt", "--wheel-dir", tree / "wheels"]
    subprocess.run([sys.executable, "-m", "pip", "wheel", *options, *wanted], check=True)
    (tree / "etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
    buildah("config", "--env", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", container)
    buildah("commit", "--quiet", "--rm", container, BASE)


def build(buildah: Buildah) -> None:
    file = ROOT / "docker" / "Dockerfile"
    # Only Docker's format keeps the HEALTHCHECK.
    options = [
        "--quiet",
        "--pull-never",
        "--format=docker",
        "--ignorefile",
        f"{file}.dockerignore",
        "--file",
        file,
    ]
    buildah("bud", *options, "--tag", IMAGE, ROOT)


def run_job(buildah: Buildah, site: Site) -> int:
    """Ship the demo's mail, serve it live, stop, and finish it. Gives the number of events."""
    container = buildah("from", "--pull-never", IMAGE)
    cache = Path(buildah("mount", container)) / "var/cache/coterie"
    compiled = set(cache.rglob("*.nbc"))
    config = json.loads(buildah("inspect", "--type=image", IMAGE))["Docker"]["config"]
    # The container shares this machine's network, so it must not listen on every address as it would.
    listen = f"127.0.0.1:{free_ports(1)[0]}"
    kafka = {key: value for key, value in site.overrides.items() if key.startswith("kafka.")}
    variables = [
        f"--env=COTERIE_{key.upper().replace('.', '__')}={value}"
        for key, value in (kafka | {"http.listen": listen}).items()
    ]
    (volume := site.folder / "volume").mkdir()
    volume.chmod(0o777)
    inside = ["run", *variables, f"--user={STRANGER}", f"--volume={volume}:/var/lib/coterie", container, "--"]
    coterie = [*inside, *config["Entrypoint"]]

    (volume / "mail.jsonl").write_text(buildah(*coterie, "generate", "story") + "\n")
    buildah(*coterie, "ship", "mail.jsonl")
    # The shell becomes the job, so that the job itself can be told to stop, as an engine would tell it.
    noting = ["sh", "-c", 'echo $$ > job.pid && exec "$@"', "sh", *config["Entrypoint"], *config["Cmd"]]
    with subprocess.Popen([*buildah.command, *inside, *noting], env=buildah.env) as job:
        try:
            eventually(lambda: job.poll() is not None or (site.events() and is_ready(listen)))
            require(job.poll() is None, "the job ended by itself")
            probe = [part.replace("127.0.0.1:9464", listen) for part in config["Healthcheck"]["Test"][1:]]
            buildah(*inside, *probe)
        finally:
            with suppress(OSError):
                os.kill(int((volume / "job.pid").read_text()), signal.SIGTERM)
    require(job.returncode == 0, f"the job ended with {job.returncode} when it was told to stop")
    buildah(*coterie, "run", "--until-end")
    replayed = buildah(*coterie, "replay", "mail.jsonl").encode().splitlines()
    require(replayed and site.events() == replayed, "the job's events are not those of a replay")
    late = sorted(path.name for path in set(cache.rglob("*.nbc")) - compiled)
    require(compiled and not late, f"the warm-up left out {', '.join(late) or 'every kernel'}")
    return len(replayed)


def is_ready(address: str) -> bool:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(f"http://{address}/readyz", timeout=30):
        return True
    return False


def main() -> None:
    for program in ("buildah", "mmdebstrap"):
        require(shutil.which(program), f"{program} is not installed: Debian has a package of that name")
    require(os.geteuid() == 0, "run this as root, which the chroot needs")
    require(sys.version_info[:2] == (3, 11), "run this with Python 3.11, as the wheels must fit Debian 12's")
    with TemporaryDirectory(prefix="coterie-image-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        buildah, began = Buildah(folder), monotonic()
        make_base(buildah)
        print(f"Made the base in {monotonic() - began:.0f} s.", flush=True)
        began = monotonic()
        build(buildah)
        print(f"Built the image in {monotonic() - began:.0f} s.", flush=True)
        (folder / "broker").mkdir()
        with Broker(folder / "broker") as broker, closing(Site(broker.address, folder)) as site:
            events = run_job(buildah, site)
    print(f"The image published the {events:,} events of a replay, and compiled nothing.")


if __name__ == "__main__":
    main()
