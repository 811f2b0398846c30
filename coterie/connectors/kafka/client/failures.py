"""Telling the client's failures apart: those to wait out, and those that a person must mend."""

import re
import ssl
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

from kafka import errors

from coterie.config.sections.kafka import KafkaSettings
from coterie.connectors.kafka.client.internals import client_log
from coterie.errors import CoterieError, UsageError
from coterie.stream.stop import Stop, Stopped

Result = TypeVar("Result")

_STOP_GRACE_SECONDS = 3.0

_PASSWORD = "kafka.sasl_username, sasl_password"
_LOGINS = {
    "OAUTHBEARER": "OAuth token, kafka.oauth_scope",
    "AWS_MSK_IAM": "AWS identity or policy, kafka.aws_region",
    "GSSAPI": "Kerberos ticket, kafka.kerberos_service_name",
}
_ADVICE: dict[type[Exception] | tuple[type[Exception], ...], str] = {
    errors.SaslAuthenticationFailedError: "check the login that kafka.sasl_mechanism uses",
    (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError): (
        "check kafka.security_protocol and sasl_mechanism"
    ),
    errors.AuthorizationError: "grant Coterie's user the rights that docs/kafka-security.md lists",
    (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError): (
        "lower kafka.max_record_bytes to the topic's max.message.bytes"
    ),
    errors.InvalidRecordError: "Coterie's records have no key, so their topics must not be compacted",
    errors.InvalidTransactionTimeoutError: (
        "a commit needs longer than the brokers allow, so raise Coterie's quota or transaction.max.timeout.ms"
    ),
    errors.InvalidTimestampError: "set this machine's clock, or the broker's",
    errors.UnsupportedVersionError: "check that the address is a Kafka broker's, of version 2.8 or newer",
    errors.InvalidReplicationFactorError: "start more brokers, or lower kafka.replication_factor",
    (
        errors.PolicyViolationError,
        errors.InvalidTopicError,
        errors.InvalidConfigurationError,
        errors.InvalidPartitionsError,
        errors.InvalidReplicationAssignmentError,
    ): "create the topics yourself, as docs/kafka.md describes",
    errors.InvalidRequestError: "the broker's log says why. If it is a new topic, create that yourself",
    errors.UnsupportedCompressionTypeError: "set another kafka.compression",
    errors.UnsupportedForMessageFormatError: "the topic needs the message format of Kafka 0.11 or newer",
    errors.InvalidGroupIdError: "set another kafka.group_id",
}
# What OpenSSL says only in its strict mode. The Kafka client passes on the words and not the code.
_STRICT_ERRORS = re.compile(
    "key usage extension|keyCertSign|Key Identifier|Basic Constraints of CA|Path length (invalid|given)"
    "|name empty|Subject empty|Empty Subject|at least X509v3|explicit ECC"
)


class Outage(Exception):
    """Kafka did not do what was asked, and may if asked again by a new client."""


class Overdue(Outage):
    """A call was given up at its time limit."""


def refusal(error: BaseException | None) -> CoterieError | None:
    """What to tell the person, if trying again cannot help."""
    if error is None:
        return None
    for kinds, advice in _ADVICE.items():
        if isinstance(error, kinds):
            return CoterieError(f"Kafka refused ({error}): {advice}")
    return refusal(next((arg for arg in error.args if isinstance(arg, BaseException)), None))


def explain_strictness(error: object) -> str | None:
    """Why a certificate is refused that an older Python takes, if that is the case."""
    if not _STRICT_ERRORS.search(str(error).partition("certificate verify failed")[2]):
        return None
    return (
        "from version 3.13 Python holds certificates to RFC 5280, and refuses some that 3.11 and 3.12 take."
        " Issue the CA's certificate again with critical basic constraints, a key usage and a subject key"
        " identifier, and the server's with an authority key identifier"
    )


def connection_failure(error: BaseException, settings: KafkaSettings) -> Exception:
    """Why a client could not be made."""
    cause = client_log.error
    reason = str(cause or "no answer").replace("KafkaConnectionError: ", "")
    if isinstance(error, errors.KafkaConfigurationError):
        return UsageError(f"the Kafka client refuses its settings ({error}): check kafka.properties")
    if advice := explain_strictness(cause):
        return CoterieError(f"cannot trust the broker ({reason}): {advice}")
    login = _LOGINS.get(settings.sasl_mechanism, _PASSWORD)
    if any(isinstance(each, errors.SaslAuthenticationFailedError) for each in (error, cause)):
        return CoterieError(f"Kafka refused ({cause or error}): check {login} and sasl_mechanism")
    if settings.uses_sasl and reason == "socket disconnected":
        # The client drops the broker's last words when the hang-up arrives with them.
        reason = f"it hung up, as it does on a wrong {login} or sasl_mechanism"
    return refusal(error) or refusal(cause) or Outage(reason)


@contextmanager
def classified() -> Iterator[None]:
    """Turn the client's errors into `Outage` or `CoterieError`."""
    try:
        yield
    except (errors.KafkaError, ssl.SSLError, ConnectionError, TimeoutError) as error:
        raise refusal(error) or Outage(str(error)) from None


def within(
    seconds: float, call: Callable[[], Result], stop: Stop, watch: Callable[[], None] = lambda: None
) -> Result:
    """Give up on a call that has no time limit of its own. Its client must not be used after that.

    `watch` is called during the wait, and may end it by raising.
    """
    future: Future[Result] = Future()

    def work() -> None:
        try:
            with classified():
                future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    worker = threading.Thread(target=work, name="kafka-call", daemon=True)
    worker.start()
    deadline = monotonic() + seconds
    while worker.is_alive():
        if stop.requested:
            deadline = min(deadline, monotonic() + _STOP_GRACE_SECONDS)
        if monotonic() >= deadline:
            raise Stopped if stop.requested else Overdue(f"no answer in {seconds:.0f} s")
        worker.join(0.1)
        if worker.is_alive():
            watch()
    return future.result()
