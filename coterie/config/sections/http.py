"""Settings of the HTTP server."""

import re

from pydantic import SecretStr, field_validator

from coterie.config.section import Section

_ADDRESS = re.compile(r"(?:\[([0-9A-Za-z:.%]+)\]|([A-Za-z0-9._-]+)):([0-9]{1,5})")
_TOKEN = re.compile(r"[!-~]{16,}")


class HttpSettings(Section):
    listen: str = "127.0.0.1:9464"
    """The `host:port` of the dashboard, API, metrics and health checks. Port 0 takes any free one."""
    token: SecretStr | None = None
    """The secret that opens the dashboard and API, of 16 characters or more. Needed off loopback."""

    @property
    def address(self) -> tuple[str, int]:
        return _split_address(self.listen)

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        _split_address(listen)
        return listen

    @field_validator("token")
    @classmethod
    def _is_hard_to_guess(cls, token: SecretStr | None) -> SecretStr | None:
        # An empty variable, as Compose passes for an unset one, means no token.
        if token is None or not token.get_secret_value():
            return None
        if not _TOKEN.fullmatch(token.get_secret_value()):
            raise ValueError("it should be 16 or more ASCII characters with no spaces")
        return token


def _split_address(listen: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(listen)
    if not match or int(match[3]) > 65535:
        raise ValueError("it should be host:port, as in 127.0.0.1:9464, 0.0.0.0:9464 or [::1]:9464")
    return match[1] or match[2], int(match[3])
