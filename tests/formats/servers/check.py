"""A real Postfix and a real Exim deliver some mail, and their own logs must give just those messages.

Run `python -m tests.formats.servers.check` as root on Debian. The packages are unpacked into a temporary
folder and not installed. The servers listen on loopback, and have no route for remote mail.
"""

import mailbox
import os
import shutil
import smtplib
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, suppress
from email.utils import make_msgid
from pathlib import Path

from tests.connectors.kafka.site import eventually
from tests.reader_internals import read_paths

HERE = Path(__file__).parent
PACKAGES = ["postfix", "exim4-daemon-light", "libnss-wrapper"]
PORTS = ["plain", "relayed", "piped", "cutthrough", "fakereject"]
NOBODY = 65534
ANA, BO, CY, DI, TEAM = (f"{name}@example.org" for name in ("ana", "bo", "cy", "di", "team"))

# The port, the envelope's sender, the person behind it, and the envelope's receivers.
MAIL = [
    ("plain", ANA, ANA, [BO]),
    ("plain", ANA, ANA, [BO, CY]),
    ("plain", BO, BO, [TEAM]),
    ("plain", "SRS0=k3Fq=AB=example.net=eve@example.com", "eve@example.net", [ANA]),
    ("plain", "prvs=0123abcdef=eve@example.net", "eve@example.net", [DI]),
    ("plain", "", None, [ANA]),
    ("plain", CY, CY, ["void@example.org"]),
    ("plain", CY, CY, ["later@example.org", DI]),
    ("plain", DI, DI, ["far@example.net", BO]),
    ("relayed", BO, BO, [ANA, DI]),
    ("piped", CY, CY, [ANA, BO]),
    ("cutthrough", DI, DI, [ANA, CY]),
    ("fakereject", DI, DI, [CY]),
]
SUBJECT = "from=<x@example.com> => y@example.com R=a status=sent"


def unpack(folder):
    """Gives the environment in which the unpacked programs find their libraries and their users."""
    plan = ["apt-get", "install", "--simulate", "--no-install-recommends"]
    steps = "".join(subprocess.check_output([*plan, package], text=True) for package in PACKAGES)
    libraries = {line.split()[1] for line in steps.splitlines() if line.startswith("Inst lib")}
    subprocess.run(["apt-get", "download", "-qq", *{*PACKAGES, *libraries}], cwd=folder, check=True)
    for archive in folder.glob("*.deb"):
        subprocess.run(["dpkg", "-x", archive, folder], check=True)
    (folder / "usr/sbin/exim4").chmod(0o755)
    users = {"root": 0, "postfix": 64001, "Debian-exim": 64002, "nobody": NOBODY}
    groups = {**users, "postdrop": 64003}
    (folder / "passwd").write_text("".join(f"{name}:x:{n}:{n}::/:/bin/sh\n" for name, n in users.items()))
    (folder / "group").write_text("".join(f"{name}:x:{n}:\n" for name, n in groups.items()))
    [wrapper] = folder.glob("usr/lib/*/libnss_wrapper.so")
    return {
        "PATH": os.defpath,
        "TZ": "UTC",
        "LD_LIBRARY_PATH": f"{wrapper.parent}:{folder}/usr/lib/postfix",
        "LD_PRELOAD": str(wrapper),
        "NSS_WRAPPER_PASSWD": str(folder / "passwd"),
        "NSS_WRAPPER_GROUP": str(folder / "group"),
    }


def prepare(home, packages, files):
    """Writes a server's settings, and gives its ports."""
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in PORTS]
        ports = {name: each.getsockname()[1] for name, each in zip(PORTS, sockets, strict=True)}
    for name in ("queue", "log", "mail"):
        (home / name).mkdir(parents=True)
    shutil.copy(HERE / "reinject.py", home)
    for name in files:
        (home / name).write_text((HERE / name).read_text().format(home=home, packages=packages, **ports))
    return ports


def start_postfix(home, packages, environment):
    ports = prepare(home, packages, ["main.cf", "master.cf"])
    (home / "queue/pid").mkdir()
    queues = [
        "incoming",
        "active",
        "deferred",
        "defer",
        "bounce",
        "trace",
        "flush",
        "hold",
        "corrupt",
        "private",
        "public",
    ]
    for path in (home / "data", *(home / "queue" / name for name in queues)):
        path.mkdir()
        os.chown(path, 64001, 64003)
    os.chown(home / "mail", NOBODY, NOBODY)
    command = [packages / "usr/lib/postfix/sbin/master", "-c", home]
    server = subprocess.Popen(command, env=environment | {"MAIL_CONFIG": str(home)})
    return server, {name: ports[name] for name in PORTS[:3]}


def start_exim(home, packages, environment):
    ports = prepare(home, packages, ["exim.conf"])
    for name in ("queue", "log", "mail"):
        os.chown(home / name, 64002, 64002)
    command = [packages / "usr/sbin/exim4", "-C", home / "exim.conf", "-bdf"]
    return subprocess.Popen(command, env=environment, user=64002, group=64002, cwd=home), ports


def is_listening(port):
    with suppress(OSError), smtplib.SMTP("127.0.0.1", port, "desk.example.org"):
        return True
    return False


def send(ports):
    """Gives who should find a message from whom."""
    expected = Counter()
    for number, (port, sender, person, receivers) in enumerate(MAIL):
        if port in ports:
            header = f"Message-ID: {make_msgid(domain='example.org')}\nSubject: {SUBJECT}\nX-Number: {number}"
            # A fake rejection looks like a real one.
            with suppress(smtplib.SMTPDataError), smtplib.SMTP("127.0.0.1", ports[port], "desk") as server:
                server.sendmail(sender, receivers, f"{header}\n\nText\n")
            members = [member for name in receivers for member in ([CY, DI] if name == TEAM else [name])]
            expected.update((person, name) for name in members if person and name in (ANA, BO, CY, DI))
    return expected


def in_mailboxes(home):
    boxes = {f"{name}@example.org": home / "mail" / name for name in ("ana", "bo", "cy", "di")}
    numbers = [
        (message["X-Number"], owner)
        for owner, path in boxes.items()
        if path.exists()
        for message in mailbox.mbox(path, create=False)
    ]
    return Counter((MAIL[int(n)][2], owner) for n, owner in numbers if n and MAIL[int(n)][2])


def check(name, start, folder, environment):
    home, began = folder / name, time.time()
    server, ports = start(home, folder / "packages", environment)
    try:
        eventually(lambda: is_listening(ports["plain"]))
        sent = send(ports)
        eventually(lambda: in_mailboxes(home) == sent)
        # The last lines are written after the last delivery.
        time.sleep(2)
    finally:
        server.terminate()
        server.wait()
        if "--show" in sys.argv:
            print((home / "log/main.log").read_text())
    result = read_paths([home / "log/main.log"])
    logged = Counter(record[:2] for record in result.records)
    if name == "exim":
        # Its log names the alias, and not the members' addresses.
        sent += Counter([(BO, TEAM)])
        sent -= Counter([(BO, CY), (BO, DI)])
    first, last = (time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(at)) for at in (began, time.time()))
    mistimed = [record for record in result.records if not first <= record[2][:19] <= last]
    faults = {
        "invented": logged - sent,
        "lost": sent - logged,
        "mistimed": mistimed,
        "bad": result.rejections,
    }
    print(f"{name}: {sent.total()} messages are expected. {result.account.lines()[-1]}")
    for fault, found in faults.items():
        if found:
            print(f"  {fault}: {found}")
    return not any(faults.values())


def main():
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit("This needs Debian's apt-get, and root, since Postfix starts only as root.")
    with tempfile.TemporaryDirectory(prefix="mail-servers-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "packages").mkdir()
        environment = unpack(folder / "packages")
        servers = {"postfix": start_postfix, "exim": start_exim}
        passed = [check(name, start, folder, environment) for name, start in servers.items()]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
