"""The order for one scene: all that decides its product, and whether a stored one was made from the same."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from avhrr_restore.catalogs.expected.reanalysis.refine import warnings_among
from avhrr_restore.catalogs.inputs.coefficients import coefficients_of
from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.level1b.tle import nearest_elements
from avhrr_restore.catalogs.inputs.platforms import find_platform
from avhrr_restore.catalogs.inputs.read import check_reading
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.catalogs.references.load import check_reference
from avhrr_restore.catalogs.scene_products.scene_record import SceneRecord, read_record, scene_folder
from avhrr_restore.errors import InputError, SettingsError
from avhrr_restore.tasks.scene.ancillary import Ancillary, SceneAncillary
from avhrr_restore.tasks.settings import SceneSettings

if TYPE_CHECKING:
    from avhrr_restore.catalogs.inputs.region import Region

ALGORITHM_VERSION = 7
"""Raise it with any change that alters a product's values, so that finished scenes are redone."""


@dataclass(frozen=True)
class SceneJob:
    """What to restore, how, and where to. Paths must mean the same on every worker."""

    source: Source
    out: Path
    settings: SceneSettings
    reference: Path | None = None
    tle: Path | None = None
    fingerprint: str = ""
    """Of all that decides the product's values. It is stored, and tells a later run that nothing changed."""
    ancillary: SceneAncillary = field(default_factory=SceneAncillary)
    input_sha256: str = ""
    region: "Region | None" = None


class Recipe:
    """Makes the jobs of one output folder. Raises SettingsError if a file that it is given is unusable."""

    def __init__(
        self,
        out: Path,
        settings: SceneSettings,
        reference: Path | None = None,
        tle: Path | None = None,
        ancillary: Ancillary | None = None,
        region: "Region | None" = None,
    ) -> None:
        self.out, self.settings, self.tle, self.region = out, settings, tle, region
        self.ancillary = ancillary or Ancillary(settings)
        self.reference = reference_file(reference, settings) if reference else None
        check_reading(settings.reading, tle)
        self._shared: dict[str, object] = {
            "algorithm": ALGORITHM_VERSION,
            "settings": _deciding_settings(settings),
            "reference": _sha256(self.reference) if self.reference else None,
            **({"region": region.digest} if region else {}),
        }

    def again(self, out: Path, reference: Path | None) -> "Recipe":
        """The same for another folder and reference."""
        return Recipe(out, self.settings, reference, self.tle, self.ancillary, self.region)

    def job(self, source: Source, header: Header, input_sha256: str) -> SceneJob:
        """A scene's job. Its fingerprint holds contents, never paths, so files may move or be packed.

        Raises InputError if the scene lacks its cloud mask, and OSError if an ancillary file's storage fails.
        """
        own = self.ancillary.of(header, (header.lines, header.samples), source.name)
        parts = {**self._shared, "input": input_sha256, "orbit": self._orbit(header)}
        parts["calibration"] = self._calibration(header)
        parts |= self.ancillary.fingerprints(own, header)
        fingerprint = hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
        return SceneJob(
            source,
            self.out,
            self.settings,
            self.reference,
            self.tle,
            fingerprint,
            own,
            input_sha256,
            self.region,
        )

    def folder(self, header: Header) -> Path:
        """Where a scene's product lies."""
        return scene_folder(self.out, header.scene_id, header.start)

    def finished(self, job: SceneJob, header: Header) -> SceneRecord | None:
        """The stored product's record, if it is whole and is what the job would make, or more.

        A short copy of a pass has the id of a long one, and must not replace it by arriving later.
        """
        record = read_record(self.folder(header))
        if record is None or record.fingerprint == job.fingerprint:
            return record
        info, lines = record.info, record.cut.input_shape[0] if record.cut else record.shape[0]
        if (
            (record.cut and record.cut.region) != (self.region and self.region.digest)
            or lines <= header.lines
            or info.input_name == job.source.name
            or info.input_sha256 == job.input_sha256
        ):
            return None
        warning = f"the product of {info.input_name} is kept for its {lines} lines; --force replaces it"
        return record.model_copy(update={"info": replace(info, warnings=(*info.warnings, warning))})

    def _calibration(self, header: Header) -> str:
        """This satellite's coefficients, so that a new pygac redoes only the scenes that it changes."""
        reading, platform = self.settings.reading, find_platform(header.platform)
        if platform is None:
            return ""
        stock = [version(name) for name in ("satpy", "pygac") if reading.stock_satpy and header.is_level1b]
        own_file = reading.calibration if header.is_level1b else None
        return " ".join([coefficients_of(platform, own_file).digest, *stock])

    def _orbit(self, header: Header) -> str:
        """The elements that navigate this scene, so that adding others to the file redoes nothing."""
        if not self.tle or not header.is_level1b:
            return ""
        return str(nearest_elements(self.tle, header.platform, header.start) or "")


def warnings_of(record: SceneRecord) -> tuple[str, ...]:
    """What the user must be told of a product: the faults of its input and of the reanalysis."""
    return (*record.info.warnings, *warnings_among(record.notes))


def _deciding_settings(settings: SceneSettings) -> dict[str, object]:
    values = settings.model_dump(mode="json")
    # Limits decide only whether a file is read; a recording's year and satellite are in its scene's id; and
    # of the calibration, the content counts and not the path.
    others = ("max_", "hrpt_", "calibration")
    values["reading"] = {key: value for key, value in values["reading"].items() if not key.startswith(others)}
    return values


def reference_file(reference: Path, settings: SceneSettings) -> Path:
    """The file that a reference's path stands for. Raises SettingsError if it cannot serve."""
    try:
        return check_reference(reference, settings.reading)
    except InputError as error:
        raise SettingsError(f"--reference {error}") from None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
