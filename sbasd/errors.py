"""Errors that the user can act on. The command line prints them without a traceback."""


class SbasdError(Exception):
    """Says what was found, where, and what to do."""

    exit_code = 1


class InputError(SbasdError):
    """A file or stream cannot be used."""


class DateNeeded(InputError):
    """The format leaves out the week, and nothing else has told it."""


class ConfigError(SbasdError):
    """The settings are wrong, so starting again cannot help."""

    exit_code = 78  # EX_CONFIG, which the systemd unit does not restart on
