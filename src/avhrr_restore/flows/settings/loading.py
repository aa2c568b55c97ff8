"""Settings from the defaults, then a file, then `--set section.key=value`."""

import copy
import difflib
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from avhrr_restore.catalogs.files.local_path import local_path
from avhrr_restore.errors import SettingsError
from avhrr_restore.flows.settings.sections import Settings
from avhrr_restore.flows.settings.toml_file import read_settings_file

Tables = dict[str, Any]


def load_settings(
    config: Path | None = None,
    overrides: str | Sequence[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> Settings:
    """All settings, as the commands take them. Each source wins over those before it.

    Args:
        config: A TOML file.
        overrides: A text of the form `section.key=value`, or several.
        workers: The value of `cluster.workers`.
        scheduler: The address of a running Dask scheduler, which replaces the whole section `cluster`.

    Returns:
        A `SceneSettings` that also has the sections `grid`, `seasons`, `cube`, `cluster` and `run`.

    Raises:
        SettingsError: The file, a key or a value is wrong.

    Examples:
        >>> from avhrr_restore import load_settings
        >>> load_settings(overrides=["run.retries=5"]).run.retries
        5
    """
    tables = read_settings_file(local_path(config, "config")) if config else {}
    overridden = []
    for override in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, text = (part.strip() for part in override.partition("="))
        if not (key and equals):
            raise SettingsError(f"--set {override}: write it as section.key=value")
        tables = _with_override(tables, key, text)
        overridden.append(key)
    if workers is not None:
        tables = _with_value(tables, "cluster.workers", workers)
    if scheduler:  # in place of whatever cluster the file would start
        tables = {**tables, "cluster": {"scheduler": scheduler}}
    try:
        return Settings.model_validate(tables)
    except ValidationError as failure:
        error = failure.errors()[0]
        in_file = config and not any(_concerns(error, key) for key in overridden)
        raise SettingsError(f"{config}: {_explain(error)}" if in_file else _explain(error)) from None


def setting_fields(model: type[BaseModel] = Settings, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Every setting, by its dotted name."""
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from setting_fields(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


def _with_override(tables: Tables, key: str, text: str) -> Tables:
    """Take the first reading of the text that the setting accepts: 4 may be a number or a channel's name."""
    drafts = [_with_value(tables, key, value) for value in _readings(text)]
    return next((draft for draft in drafts if _accepts(draft, key)), drafts[0])


def _readings(text: str) -> Iterator[Any]:
    with suppress(ValueError, RecursionError):
        yield tomllib.loads(f"value = {text}")["value"]
    if text.lower() in ("none", "null"):
        yield None
    yield text
    yield [item.strip() for item in text.strip("[]").split(",") if item.strip()]


def _with_value(tables: Tables, key: str, value: Any) -> Tables:
    *sections, name = key.split(".")
    table = changed = copy.deepcopy(tables)
    for section in sections:
        if not isinstance(table.get(section), dict):
            table[section] = {}
        table = table[section]
    table[name] = value
    return changed


def _accepts(tables: Tables, key: str) -> bool:
    try:
        Settings.model_validate(tables)
    except ValidationError as failure:
        return not any(f"{_place(error)}.".startswith(f"{key}.") for error in failure.errors())
    return True


def _place(error: ErrorDetails) -> str:
    return ".".join(map(str, error["loc"]))


def _concerns(error: ErrorDetails, key: str) -> bool:
    place, key = f"{_place(error)}.", f"{key}."
    return place.startswith(key) or key.startswith(place)


def _explain(error: ErrorDetails) -> str:
    place = _place(error)
    if error["type"] == "extra_forbidden":
        return f"unknown setting {place}: {_suggestion(place)}"
    if error["type"] == "model_type":
        return f"{place} is a section, not a value: {_suggestion(f'{place}.?')}"
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    given = "" if isinstance(error["input"], dict) else f" = {error['input']!r:.60}"
    return f"setting {place}{given}: {cause}"


def _suggestion(place: str) -> str:
    names = [name for name, _ in setting_fields()]
    section, _, key = place.rpartition(".")
    prefix = f"{section}." if section else ""
    siblings = list(
        dict.fromkeys(n.removeprefix(prefix).split(".")[0] for n in names if n.startswith(prefix))
    )
    misplaced = [name for name in names if name.endswith(f".{key}")]
    misspelt = [prefix + name for name in difflib.get_close_matches(key.lower(), siblings, n=1)]
    if guesses := misplaced or misspelt:
        return f"did you mean {' or '.join(guesses[:3])}?"
    return f"{f'the keys of {section}' if section else 'the sections'} are {', '.join(siblings)}"
