"""Failures that the user can mend. Each message is one line that names the file or setting, and the cause."""

import traceback
from pathlib import Path

_MAX_CHARACTERS = 1000


class AvhrrRestoreError(Exception):
    """Base of all failures that the user can mend. The message is one line that names the file or setting.

    Examples:
        >>> from avhrr_restore import AvhrrRestoreError, load_settings
        >>> try:
        ...     load_settings(overrides=["run.retrys=5"])
        ... except AvhrrRestoreError as error:
        ...     print(error)
        unknown setting run.retrys: did you mean run.retries?
    """


class InputError(AvhrrRestoreError):
    """A file cannot be used, and trying again will not help.

    Examples:
        >>> from avhrr_restore import InputError, read_scene
        >>> try:
        ...     read_scene("/no/such/orbit")
        ... except InputError as error:
        ...     print(error)
        /no/such/orbit: does not exist
    """


class OutsideRegionError(InputError):
    """A scene has no data in the region. A run skips it."""


class OutputError(AvhrrRestoreError):
    """A result cannot be written, as on a full disk. What was stored before is kept.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import OutputError, write_scene
        >>> Path("taken").touch()
        >>> try:
        ...     write_scene(Path("taken"))
        ... except OutputError as error:
        ...     print("cannot be written" in str(error))
        True
    """


class SettingsError(AvhrrRestoreError):
    """The call or a setting is wrong.

    Examples:
        >>> from avhrr_restore import SettingsError, load_settings
        >>> try:
        ...     load_settings(overrides=["zones.width_px=8"])
        ... except SettingsError as error:
        ...     print(error)
        setting zones.width_px = 8: should be greater than or equal to 32
    """


class RunStoppedError(AvhrrRestoreError):
    """No further scene could succeed."""


def explain(error: BaseException, subject: object = "") -> str:
    """What went wrong. Our own errors name their file already; others are told of `subject`."""
    message = " ".join(str(error).splitlines())[:_MAX_CHARACTERS]
    if isinstance(error, AvhrrRestoreError):
        return message
    prefix = f"{subject}: " if subject else ""
    if isinstance(error, MemoryError):
        return f"{prefix}ran out of memory"
    if isinstance(error, OSError):
        return f"{prefix}{message or type(error).__name__}"
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"{prefix}unexpected {type(error).__name__}{place}: {message}"
