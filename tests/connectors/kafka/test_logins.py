"""Tokens, and the properties that are passed on to the clients."""

import base64
import re
import sys
from urllib.parse import parse_qs, urlsplit

import pytest

from coterie import CoterieError, UsageError
from coterie.config.loading import load_settings
from coterie.connectors.kafka.client.connection import Connection
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.login import Login
from coterie.connectors.kafka.client.properties import allowed_properties, python_properties
from coterie.stream.stop import Stop
from tests.connectors.kafka.broker import PASSWORD, USER, free_ports
from tests.connectors.kafka.services import TokenEndpoint, serving, unsigned_token
from tests.connectors.kafka.site import Site, eventually
from tests.connectors.kafka.traffic import at, days, traffic

ROWS = traffic(10)


def by_token(broker):
    return {
        "kafka.bootstrap_servers": broker.secure_address,
        "kafka.security_protocol": "SASL_SSL",
        "kafka.sasl_mechanism": "OAUTHBEARER",
        "kafka.ssl_cafile": broker.certificate,
    }


def as_client(url):
    values = {"token_url": url, "client_id": USER, "client_secret": PASSWORD, "scope": "kafka"}
    return {f"kafka.oauth_{key}": value for key, value in values.items()}


@pytest.mark.usefixtures("either_client")
def test_a_job_outlives_its_tokens(site, broker):
    site.create(site.input)
    site.send(days(ROWS, 0, 5))
    with serving(endpoint := TokenEndpoint(seconds=3)) as url:
        site.overrides |= by_token(broker) | as_client(url)
        with site.running() as job:
            eventually(lambda: endpoint.issued >= 3)
            site.send(days(ROWS, 5, 10))
            eventually(lambda: job.has_reached(at(9)))
        site.run_until_end()
    assert site.events() == site.replayed(ROWS)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"sasl.password": "a-wrong-secret"}, "Authentication failed"),
        ({"ssl.ca.location": "probe"}, "certificate verify failed"),
    ],
)
def test_a_login_that_fails_only_for_the_confluent_client_ends_the_job(site, broker, wrong, message):
    site.create(site.input)
    site.send(ROWS[:10])
    site.overrides |= by_token(broker) | {"kafka.client": "confluent", "kafka.sasl_mechanism": "PLAIN"}
    site.overrides |= {"kafka.sasl_username": USER, "kafka.sasl_password": PASSWORD}
    site.overrides |= {f"kafka.confluent_properties.{name}": value for name, value in wrong.items()}
    status, said = site.command("run", "--until-end")
    assert status == 1
    assert re.search(f"confluent client cannot log in .*{message}.*kafka.confluent_properties", said)
    assert "a-wrong-secret" not in said


def test_a_token_file_is_read_at_each_login(broker, tmp_path):
    file = tmp_path / "token"
    settings = load_settings(overrides=by_token(broker) | {"kafka.oauth_token_file": file}).kafka
    with pytest.raises(UsageError, match=r"oauth_token_file .* No such file"), Connection(settings, Stop()):
        pass
    file.write_text(unsigned_token() + "\n")
    with Connection(settings, Stop()) as connection:
        assert connection.brokers() == {0}
        file.write_text(token := unsigned_token(scope="other"))
        connection.close()
        with pytest.raises((CoterieError, Outage), match="OAuth token") as refusal:
            connection.brokers()
    assert token not in str(refusal.value)


def test_a_wrong_secret_is_named_and_not_shown(site, broker):
    with serving(TokenEndpoint(60)) as url:
        site.overrides |= by_token(broker) | as_client(url) | {"kafka.oauth_client_secret": "a-wrong-secret"}
        status, said = site.command("run")
    assert (status, "401, invalid_client" in said) == (1, True)
    assert "a-wrong-secret" not in f"{said}{site.settings!r}"


def test_amazon_msk_gets_a_token_signed_with_the_aws_keys(monkeypatch, tmp_path):
    for name, value in {
        "EC2_METADATA_DISABLED": "true",
        "ACCESS_KEY_ID": "AKIDMADEUP",
        "SECRET_ACCESS_KEY": "made-up",
        "CONFIG_FILE": tmp_path / "none",
        "SHARED_CREDENTIALS_FILE": tmp_path / "none",
    }.items():
        monkeypatch.setenv(f"AWS_{name}", str(value))
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    msk = {"security_protocol": "SASL_SSL", "sasl_mechanism": "AWS_MSK_IAM", "aws_region": "eu-west-1"}
    login = Login(load_settings(overrides={f"kafka.{key}": value for key, value in msk.items()}).kafka)
    options = login.python_options()
    token = options["sasl_oauth_token_provider"].token()
    assert (options["sasl_mechanism"], token) == ("OAUTHBEARER", login.confluent_options()["oauth_cb"]("")[0])
    signed = parse_qs(urlsplit(base64.urlsafe_b64decode(token + "==").decode()).query)
    key, _, *scope = signed["X-Amz-Credential"][0].split("/")
    assert (key, scope) == ("AKIDMADEUP", ["eu-west-1", "kafka-cluster", "aws4_request"])
    assert signed["Action"] == ["kafka-cluster:Connect"]


def test_kerberos_without_its_library_names_the_extra(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "gssapi", None)
    site = Site(f"127.0.0.1:{free_ports(1)[0]}", tmp_path)
    site.overrides |= {"kafka.security_protocol": "SASL_PLAINTEXT", "kafka.sasl_mechanism": "GSSAPI"}
    with pytest.raises(UsageError, match=r"\[kerberos\]"):
        site.run_until_end()


def test_properties_are_typed_however_they_are_written(tmp_path):
    (file := tmp_path / "settings.toml").write_text(
        '[kafka.properties]\nclient.rack = "a"\n"linger.ms" = 5\nenable_incremental_fetch_sessions = false\n'
    )
    settings = load_settings(file, {"kafka.properties.send.buffer.bytes": "4096"})
    assert python_properties(settings.kafka) == {
        "client_rack": "a",
        "linger_ms": 5,
        "enable_incremental_fetch_sessions": False,
        "send_buffer_bytes": 4096,
    }
    assert "4096" not in repr(settings.kafka.properties)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"properties.acks": 1}, "guarantees rest on it"),
        ({"properties.isolation_level": "read_uncommitted"}, "guarantees rest on it"),
        ({"confluent_properties.topic.auto.offset.reset": "end", "client": "confluent"}, "guarantees rest"),
        ({"properties.transactional.id": "x"}, "use kafka.transactional_id"),
        ({"properties.client.rak": "x"}, "nearest that it can is client.rack"),
        ({"properties.linger.ms": "soon"}, "takes a whole number"),
        ({"sasl_mechanism": "OAUTHBEARER", "security_protocol": "SASL_SSL"}, "either oauth_token_file"),
        ({"sasl_mechanism": "AWS_MSK_IAM", "security_protocol": "SASL_SSL"}, "needs aws_region"),
        ({"sasl_mechanism": "GSSAPI"}, "needs security_protocol"),
        ({"schema_registry_url": "http://a:b@127.0.0.1"}, "settings of their own"),
        ({"schema_registry_url": "127.0.0.1:8081"}, "begins with https"),
        ({"topic_pattern": "("}, "not a regular expression"),
        ({"start": "yesterday"}, "earliest, latest, or a time"),
        ({"members_topic": "coterie.changes"}, "named twice"),
    ],
)
def test_what_cannot_work_is_refused(overrides, message):
    def check():
        settings = load_settings(overrides={f"kafka.{key}": value for key, value in overrides.items()}).kafka
        return python_properties(settings), allowed_properties(
            "confluent_properties", settings.confluent_properties
        )

    with pytest.raises(UsageError, match=message):
        check()
