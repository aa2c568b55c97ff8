"""Failures that the user can mend. Each message is one line that names the file or setting, and the cause."""


class AvhrrRestoreError(Exception):
    """Base of all failures that are reported without a traceback."""


class InputError(AvhrrRestoreError):
    """A file cannot be used, and trying again will not help."""


class OutputError(AvhrrRestoreError):
    """A result cannot be written."""


class SettingsError(AvhrrRestoreError):
    """The call or a setting is wrong."""
