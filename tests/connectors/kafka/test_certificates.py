"""Certificates that Python takes up to 3.12, and refuses from 3.13."""

import socketserver
import ssl
import subprocess
import threading
from contextlib import suppress

import pytest

from coterie import CoterieError
from coterie.config.loading import load_settings
from coterie.connectors.kafka.client import connection
from coterie.connectors.kafka.schemas.registry import Registry
from coterie.stream.stop import Stop
from tests.monitoring.tools import program

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"


@pytest.fixture
def address(tmp_path, monkeypatch):
    """A server under a CA that was made the way most guides say, and so has no key usage."""
    for arguments in (
        f"req -x509 {KEY} -subj /CN=ca -keyout ca.key -out ca.pem",
        f"req -x509 {KEY} -subj /CN=server -addext subjectAltName=IP:127.0.0.1 -CA ca.pem -CAkey ca.key"
        " -addext basicConstraints=CA:FALSE -keyout server.key -out server.pem",
    ):
        subprocess.run(
            [program("openssl"), *arguments.split()], cwd=tmp_path, check=True, capture_output=True
        )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")

    def shake_hands(request, *_):
        with suppress(OSError):
            context.wrap_socket(request, server_side=True).close()

    def as_in_python_3_13(cafile, plain=ssl.create_default_context):
        strict = plain(cafile=cafile)
        strict.verify_flags |= ssl.VERIFY_X509_STRICT
        return strict

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    with socketserver.TCPServer(("127.0.0.1", 0), shake_hands) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}"
        server.shutdown()


def test_the_refusal_says_why(address, tmp_path, monkeypatch):
    monkeypatch.setitem(connection._DEFAULTS, "bootstrap_timeout_ms", 1500)
    given = {"bootstrap_servers": address, "security_protocol": "SSL"}
    given |= dict.fromkeys(["ssl_cafile", "schema_registry_cafile"], tmp_path / "ca.pem")
    settings = load_settings(overrides={f"kafka.{key}": value for key, value in given.items()}).kafka
    with pytest.raises(CoterieError, match=r"trust the schema registry .*key usage.*3\.13"):
        Registry(f"https://{address}", settings).schema(1, "mail")
    with pytest.raises(CoterieError, match=r"trust the broker .*key usage.*3\.13"):
        connection.Connection(settings, Stop()).__enter__()
