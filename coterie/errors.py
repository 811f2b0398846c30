"""Failures that are told to a person in one line, with no traceback."""


class CoterieError(Exception):
    """The job could not be done. The message names the cause and what to do."""

    exit_code = 1


class UsageError(CoterieError):
    """A wrong setting or argument, or input that cannot be read."""

    exit_code = 2
