"""Asking the HTTP services beside the brokers: a token endpoint, a schema registry."""

import base64
import http.client
import json
import ssl
import time
import urllib.error
import urllib.request
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

from coterie.connectors.kafka.client.failures import Outage, explain_strictness
from coterie.errors import CoterieError, UsageError

_SECONDS = 10
_TRY_AGAIN = (408, 429)
_LONGEST_RETRY_AFTER = 600.0

# By a service's name, the time before which it has asked to be left alone. This outlives its clients, which
# are made anew after each outage.
_busy_until: dict[str, float] = {}


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the password to another address."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class HttpService:
    """`name` is for messages, and `setting` is the one that gives the certificates."""

    def __init__(self, name: str, cafile: Path | None, setting: str, user: tuple[str, str] | None) -> None:
        self._name, self._setting = name, setting
        try:
            context = ssl.create_default_context(cafile=cafile)
        except OSError as error:
            raise UsageError(f"cannot use {setting} {cafile}: {error.strerror}") from None
        self._opener = urllib.request.build_opener(urllib.request.HTTPSHandler(context=context), _NoRedirects)
        self._headers = {"Accept": "application/json"}
        if user:
            self._headers["Authorization"] = "Basic " + base64.b64encode(":".join(user).encode()).decode()

    def ask(self, url: str, form: bytes | None = None) -> tuple[int, dict[str, Any]]:
        """The status, and the JSON object if there is one. Raises `Outage` if a later try may do better."""
        if (left := _busy_until.get(self._name, 0.0) - time.monotonic()) > 0:
            raise Outage(f"{self._name} has asked for a pause, which ends in {left:.0f} s")
        try:
            try:
                response = self._opener.open(
                    urllib.request.Request(url, form, self._headers), timeout=_SECONDS
                )
            except urllib.error.HTTPError as refusal:
                response = refusal
            with response:
                status, body = response.status, response.read()
        except (OSError, http.client.HTTPException) as error:
            reason = getattr(error, "reason", error)
            if isinstance(reason, ssl.SSLCertVerificationError):
                advice = explain_strictness(reason) or f"check {self._setting}"
                raise CoterieError(f"cannot trust {self._name} ({reason}): {advice}") from None
            raise Outage(f"{self._name} does not answer: {reason}") from None
        if status >= 500 or status in _TRY_AGAIN:
            _busy_until[self._name] = time.monotonic() + _seconds(response.headers.get("Retry-After", ""))
            raise Outage(f"{self._name} answers with status {status}")
        try:
            answer = json.loads(body)
        except ValueError:
            answer = None
        return status, answer if isinstance(answer, dict) else {}


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date (RFC 9110, section 10.2.3)."""
    try:
        text = retry_after.strip()
        seconds = (
            float(text) if text[:1].isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except (ValueError, OverflowError):
        return 0.0
    return min(seconds, _LONGEST_RETRY_AFTER)
