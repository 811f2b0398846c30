"""How each client proves who it is, and checks who the brokers are."""

import ssl
from typing import Any

from coterie.config.sections.kafka import KafkaSettings
from coterie.connectors.kafka.client.extras import require_extra
from coterie.connectors.kafka.client.tokens import TokenProvider
from coterie.errors import CoterieError, UsageError


class Login:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._tls = _tls_context(settings) if settings.uses_tls else None
        self._mechanism: str | None = settings.sasl_mechanism if settings.uses_sasl else None
        self._tokens = None
        if self._mechanism in ("OAUTHBEARER", "AWS_MSK_IAM"):
            # Amazon's way in for clients other than Java's is a signed token.
            self._mechanism, self._tokens = "OAUTHBEARER", TokenProvider(settings)

    def prepare(self) -> None:
        """Fail here, with the cause, rather than on a client's own thread."""
        if self._tokens:
            self._tokens.token()
        elif self._mechanism == "GSSAPI":
            gssapi = require_extra("gssapi", "kerberos", "kafka.sasl_mechanism = GSSAPI")
            try:
                gssapi.Credentials(usage="initiate").inquire()
            except gssapi.exceptions.GSSError as error:
                raise CoterieError(
                    f"there is no Kerberos ticket ({error}): run kinit, or name a keytab in"
                    " KRB5_CLIENT_KTNAME"
                ) from None

    def python_options(self) -> dict[str, object]:
        settings = self._settings
        return {
            "security_protocol": settings.security_protocol,
            "ssl_context": self._tls,
            "sasl_mechanism": self._mechanism,
            "sasl_plain_username": settings.sasl_username,
            "sasl_plain_password": settings.sasl_password and settings.sasl_password.get_secret_value(),
            "sasl_oauth_token_provider": self._tokens,
            "sasl_kerberos_service_name": settings.kerberos_service_name,
        }

    def confluent_options(self) -> dict[str, Any]:
        settings = self._settings
        options: dict[str, Any] = {
            "security.protocol": settings.security_protocol,
            "ssl.ca.location": settings.ssl_cafile and str(settings.ssl_cafile),
            "ssl.certificate.location": settings.ssl_certfile and str(settings.ssl_certfile),
            "ssl.key.location": settings.ssl_certfile and str(settings.ssl_keyfile or settings.ssl_certfile),
            "ssl.key.password": settings.ssl_password and settings.ssl_password.get_secret_value(),
            "sasl.mechanism": self._mechanism,
            "sasl.username": settings.sasl_username,
            "sasl.password": settings.sasl_password and settings.sasl_password.get_secret_value(),
        }
        if tokens := self._tokens:
            options["oauth_cb"] = lambda _: (tokens.token(), tokens.expiry, "coterie", tokens.extensions())
        if self._mechanism == "GSSAPI":
            options["sasl.kerberos.service.name"] = settings.kerberos_service_name
            # The ticket is the system's, as for the other client.
            options["sasl.kerberos.min.time.before.relogin"] = 0
        return {key: value for key, value in options.items() if value is not None}


def _tls_context(settings: KafkaSettings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ssl_cafile)
    except OSError as error:
        raise UsageError(f"cannot use kafka.ssl_cafile {settings.ssl_cafile}: {error.strerror}") from None
    if settings.ssl_certfile:
        # An empty password fails on a locked key, where none would ask at the terminal.
        password = settings.ssl_password.get_secret_value() if settings.ssl_password else ""
        try:
            context.load_cert_chain(settings.ssl_certfile, settings.ssl_keyfile, password)
        except OSError as error:
            raise UsageError(
                f"cannot use kafka.ssl_certfile {settings.ssl_certfile} ({error.strerror}):"
                " check it, kafka.ssl_keyfile and kafka.ssl_password"
            ) from None
    return context
