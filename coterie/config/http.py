"""Settings of the HTTP server."""

from coterie.config.section import Section


class HttpSettings(Section):
    listen: str = "127.0.0.1:9464"
