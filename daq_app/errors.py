"""The two ways in which a command fails. Each message names the cause and the fix."""


class TriaxError(Exception):
    """An operation failed."""

    exit_status = 1


class InputError(TriaxError):
    """Bad input, found before anything moved."""

    exit_status = 2
