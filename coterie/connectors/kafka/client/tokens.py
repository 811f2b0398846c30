"""Bearer tokens for OAUTHBEARER: from a token endpoint, from a file, or signed for Amazon MSK."""

import threading
import time
from urllib.parse import quote_plus, urlencode

from kafka.net.sasl.oauth import AbstractTokenProvider

from coterie.config.sections.kafka import KafkaSettings
from coterie.connectors.kafka.client.extras import require_extra
from coterie.connectors.kafka.client.failures import Outage
from coterie.connectors.kafka.client.http_client import HttpService
from coterie.errors import CoterieError, UsageError

# For a token that does not say how long it lasts.
_ASSUMED_SECONDS = 60


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    """Any thread may ask. A token is renewed at half its life, and kept to its end if that fails."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings, self._lock = settings, threading.Lock()
        self._token, self._renewal = "", 0.0
        # Seconds since 1970.
        self.expiry = 0.0

    def token(self) -> str:
        with self._lock:
            if (now := time.time()) >= self._renewal:
                try:
                    self._token, self.expiry = self._fetch()
                except Outage:
                    if now >= self.expiry:
                        raise
                # A file is read each time, as whoever writes it knows best when.
                self._renewal = 0 if self._settings.oauth_token_file else (now + self.expiry) / 2
            return self._token

    def extensions(self) -> dict[str, str]:
        return dict(self._settings.oauth_extensions)

    def _fetch(self) -> tuple[str, float]:
        if self._settings.sasl_mechanism == "AWS_MSK_IAM":
            return self._sign()
        return self._read() if self._settings.oauth_token_file else self._request()

    def _read(self) -> tuple[str, float]:
        path = self._settings.oauth_token_file
        assert path
        try:
            words = path.read_text(encoding="utf-8-sig", errors="replace").split()
            fault = "" if len(words) == 1 else "it must hold one token and nothing else"
        except OSError as error:
            fault = str(error.strerror)
        if fault:
            # One that was sound before is most likely being replaced.
            raise (Outage if self._token else UsageError)(
                f"cannot use kafka.oauth_token_file {path}: {fault}"
            )
        return words[0], time.time() + _ASSUMED_SECONDS

    def _request(self) -> tuple[str, float]:
        """The client credentials grant of RFC 6749, section 4.4."""
        settings = self._settings
        assert settings.oauth_token_url
        assert settings.oauth_client_id
        assert settings.oauth_client_secret
        user = (
            quote_plus(settings.oauth_client_id),
            quote_plus(settings.oauth_client_secret.get_secret_value()),
        )
        name = f"the token endpoint {settings.oauth_token_url}"
        form = {"grant_type": "client_credentials", "scope": settings.oauth_scope}
        status, answer = HttpService(name, settings.oauth_cafile, "kafka.oauth_cafile", user).ask(
            settings.oauth_token_url, urlencode({key: value for key, value in form.items() if value}).encode()
        )
        if status != 200 or not isinstance(token := answer.get("access_token"), str):
            raise CoterieError(
                f"{name} gave no token (status {status}, {str(answer.get('error', 'no reason'))[:100]}):"
                " check kafka.oauth_token_url, oauth_client_id, oauth_client_secret and oauth_scope"
            )
        seconds = str(answer.get("expires_in"))
        return token, time.time() + (int(seconds) if seconds.isdecimal() else _ASSUMED_SECONDS)

    def _sign(self) -> tuple[str, float]:
        signer = require_extra("aws_msk_iam_sasl_signer.MSKAuthTokenProvider", "aws", "AWS_MSK_IAM")
        try:
            token, milliseconds = signer.generate_auth_token(self._settings.aws_region)
        except Exception as error:
            # The signer has no errors of its own: without credentials it trips over a None.
            reason = "none were found" if isinstance(error, AttributeError) else error
            raise (Outage if self._token else CoterieError)(
                f"cannot sign in to Amazon MSK: check the AWS credentials ({reason})"
            ) from None
        return token, milliseconds / 1000
