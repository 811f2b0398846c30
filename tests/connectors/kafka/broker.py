"""A real Apache Kafka broker on loopback. `make broker` starts one for a person."""

import argparse
import base64
import fcntl
import hashlib
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

POM = Path(__file__).with_name("pom.xml")
CACHE = Path(__file__).parents[3] / ".broker"
# A short-lived broker starts sooner, and leaves more CPU, without the optimising compiler.
JAVA = ["java", "-Xmx512m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
USER, PASSWORD = "coterie", "only-for-tests"


class Unavailable(Exception):
    """Java or the jars cannot be had."""


def fetch_jars():
    """The folder of the broker's jars, which Maven fills once for each version of the pom."""
    if not shutil.which("java"):
        raise Unavailable("the Kafka broker needs Java 17 or newer, and java is not on the PATH")
    CACHE.mkdir(exist_ok=True)
    jars = CACHE / hashlib.sha256(POM.read_bytes()).hexdigest()[:12]
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not jars.exists():
            if not shutil.which("mvn"):
                raise Unavailable("the Kafka broker's jars are fetched by Maven, and mvn is not on the PATH")
            partial = jars.with_suffix(".partial")
            goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", f"-DoutputDirectory={partial}"]
            maven = subprocess.run(["mvn", "-q", "-B", "-f", POM, *goal], capture_output=True, text=True)
            if maven.returncode:
                raise Unavailable(f"Maven could not fetch the Kafka broker's jars: {maven.stdout[:400]}")
            partial.rename(jars)
    return jars


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def _listening(host, port):
    with suppress(OSError), socket.create_connection((host, port), timeout=1):
        return True
    return False


class Broker:
    """One node with a plain listener at `address`, and SASL over TLS at `secure_address`.

    `quorum` is for a node of several: the cluster's id and every controller's port.
    """

    def __init__(self, folder, port=None, node=0, quorum=None, host="127.0.0.1"):
        self.folder, self.node = Path(folder), node
        self._java = [*JAVA, "-cp", f"{fetch_jars()}/*"]
        self._process = None
        free, secure, controller = free_ports(3)
        self.host, self._port = host, port or free
        self.address = f"{host}:{self._port}"
        self.secure_address = f"127.0.0.1:{secure}"
        self.certificate = self.folder / "broker.pem"
        self._properties = self.folder / "server.properties"
        self._log = self.folder / "broker.log"
        self._configure(*(quorum or (_cluster_id(), [controller])))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.launch()
        self.await_start()

    def launch(self):
        if _listening(self.host, self._port):
            raise RuntimeError(f"something already listens on {self.address}")
        with self._log.open("w") as log:
            command = [*self._java, "kafka.Kafka", self._properties]
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def await_start(self):
        deadline = time.monotonic() + 180
        while "Kafka Server started" not in self._log.read_text():
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise RuntimeError(f"the broker did not start:\n{self._log.read_text()[-2000:]}")
            time.sleep(0.2)

    def kill(self):
        """Stop as a crash would. `start` brings it back with its data."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def limit(self, client_id, bytes_a_second):
        """Set a quota on what that client may write."""
        entity = ["--entity-type", "clients", "--entity-name", client_id]
        change = ["--alter", "--add-config", f"producer_byte_rate={bytes_a_second}"]
        _run([*self._java, "kafka.admin.ConfigCommand", "--bootstrap-server", self.address, *entity, *change])

    def wait(self):
        return self._process.wait()

    def _configure(self, cluster_id, controllers):
        copies, listeners = len(controllers), f"PLAINTEXT://{self.address}"
        in_sync = copies // 2 + 1
        if copies == 1:
            listeners += f",SASL_SSL://{self.secure_address}"
        voters = (f"{node}@127.0.0.1:{port}" for node, port in enumerate(controllers))
        properties = {
            "process.roles": "broker,controller",
            "node.id": self.node,
            "controller.quorum.voters": ",".join(voters),
            "controller.listener.names": "CONTROLLER",
            "listeners": f"{listeners},CONTROLLER://127.0.0.1:{controllers[self.node]}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,CONTROLLER:PLAINTEXT",
            "log.dirs": self.folder / "data",
            "log.cleaner.dedupe.buffer.size": 4 << 20,
            "log.cleaner.backoff.ms": 500,
            "log.index.size.max.bytes": 1 << 20,
            "default.replication.factor": copies,
            "min.insync.replicas": in_sync,
            "offsets.topic.replication.factor": copies,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": in_sync,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            # A quota then bites within seconds.
            "quota.window.num": 2,
        }
        storage = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}"]
        if copies == 1:
            properties |= self._security()
            storage.append(f"--add-scram=SCRAM-SHA-512=[name={USER},password={PASSWORD}]")
        self._properties.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
        _run([*self._java, *storage, "--config", self._properties])

    def _security(self):
        package, listener = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
        return {
            "ssl.keystore.type": "PKCS12",
            "ssl.keystore.location": self._make_keystore(),
            "ssl.keystore.password": PASSWORD,
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
            f"{listener}.plain.sasl.jaas.config": (
                f'{package}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
            ),
            f"{listener}.scram-sha-512.sasl.jaas.config": f"{package}.scram.ScramLoginModule required;",
            # Takes an unsigned token that has the scope and has not expired, and hangs up when it does.
            f"{listener}.oauthbearer.sasl.jaas.config": (
                f"{package}.oauthbearer.OAuthBearerLoginModule required"
                ' unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";'
            ),
            f"{listener}.oauthbearer.connections.max.reauth.ms": 3_600_000,
        }

    def _make_keystore(self):
        keystore = self.folder / "broker.p12"
        keytool = ["keytool", "-keystore", keystore, "-storepass", PASSWORD, "-alias", "broker"]
        _run([*keytool, "-genkeypair", "-keyalg", "EC", "-dname", "CN=broker", "-ext", "san=ip:127.0.0.1"])
        _run([*keytool, "-exportcert", "-rfc", "-file", self.certificate])
        return keystore


@contextmanager
def three_brokers(folder, hosts=("127.0.0.1",) * 3):
    """A started cluster whose topics have three replicas, of which two must be in sync."""
    quorum, brokers = (_cluster_id(), free_ports(3)), []
    with ExitStack() as started:
        for node, host in enumerate(hosts):
            (home := Path(folder) / f"broker{node}").mkdir()
            brokers.append(Broker(home, node=node, quorum=quorum, host=host))
            started.callback(brokers[-1].kill)
            brokers[-1].launch()
        for broker in brokers:
            broker.await_start()
        yield brokers


def _cluster_id():
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def _run(command):
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{command[0]} failed:\n{done.stdout}{done.stderr}")


def main():
    parser = argparse.ArgumentParser(description="Start a Kafka broker whose data lasts until it is stopped.")
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory(prefix="coterie-broker-") as folder, Broker(folder, port) as broker:
            print(f"Kafka is listening on {broker.address}. Ctrl-C stops it.", file=sys.stderr, flush=True)
            sys.exit(broker.wait())
    except KeyboardInterrupt:
        pass
    except (Unavailable, RuntimeError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
