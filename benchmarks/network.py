"""A private network in which the link between a job and its brokers can be cut.

There are three network namespaces, and none has a link to the machine's own:

    the job  ──  a router  ──  this process, with the brokers

The router drops packets without a word, so neither end gets an error. The namespaces have no names, and end
with their processes.
"""

import ctypes
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

BROKER_HOSTS = ("192.0.2.1", "192.0.2.2", "192.0.2.3")
JOB_HOST = "198.51.100.1"
_CLONE_NEWNET = 0x40000000


class Network(NamedTuple):
    """Each field is the prefix that runs a command in that namespace."""

    at_job: Sequence[str]
    at_router: Sequence[str]

    @contextmanager
    def dropping(self, routes: Iterable[tuple[str, str]]) -> Iterator[None]:
        """Drop every packet that goes from the first host of a pair to the second."""
        rules = [f"from {source} to {destination} blackhole" for source, destination in routes]
        _ip(self.at_router, *(f"rule add {rule}" for rule in rules))
        try:
            yield
        finally:
            _ip(self.at_router, *(f"rule del {rule}" for rule in rules))


@contextmanager
def private_network() -> Iterator[Network]:
    """Move this thread into the brokers' namespace for good, with the threads and processes it starts."""
    if missing := [name for name in ("ip", "nsenter", "unshare") if not shutil.which(name)]:
        sys.exit(f"network partitions need {', '.join(missing)}: install iproute2 and util-linux")
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        sys.exit(
            f"cannot make a network namespace ({os.strerror(ctypes.get_errno())}): run as root or under"
            " `unshare --map-root-user`, or give --partitions 0"
        )
    with _namespace() as job, _namespace() as router:
        network = Network(*(["nsenter", f"--net=/proc/{pid}/ns/net"] for pid in (job, router)))
        _ip([], f"link add uplink type veth peer name brokers netns {router}")
        _ip(network.at_router, f"link add job type veth peer name uplink netns {job}")
        _ip(network.at_router, "address add 192.0.2.254/24 dev brokers", "link set brokers up")
        _ip(network.at_router, "address add 198.51.100.254/24 dev job", "link set job up")
        _join([], BROKER_HOSTS, "198.51.100.0/24 via 192.0.2.254")
        _join(network.at_job, [JOB_HOST], "192.0.2.0/24 via 198.51.100.254")
        # With the reverse-path filter on, a rule for one direction would cut both.
        script = "cd /proc/sys/net/ipv4; echo 1 >ip_forward; echo 0 | tee conf/*/rp_filter"
        subprocess.run([*network.at_router, "sh", "-ec", script], check=True, stdout=subprocess.DEVNULL)
        yield network


@contextmanager
def _namespace() -> Iterator[int]:
    """The id of a process that holds a new namespace open, until its input is closed."""
    command = ["unshare", "--net", "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            sys.exit("cannot make a network namespace")
        yield holder.pid


def _join(prefix: Sequence[str], hosts: Iterable[str], route: str) -> None:
    addresses = (f"address add {host}/24 dev uplink" for host in hosts)
    _ip(prefix, "link set lo up", *addresses, "link set uplink up", f"route add {route}")


def _ip(prefix: Sequence[str], *commands: str) -> None:
    subprocess.run([*prefix, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)
