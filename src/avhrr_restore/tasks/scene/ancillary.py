"""The reanalysis and the cloud masks that the user names, and the part of them that serves one scene."""

from dataclasses import dataclass
from pathlib import Path

from avhrr_restore.catalogs.expected.given_masks.finding import MaskFiles
from avhrr_restore.catalogs.expected.given_masks.load import MaskFile, load_mask_file
from avhrr_restore.catalogs.expected.memo import Memo
from avhrr_restore.catalogs.expected.reanalysis.archive import Reanalysis
from avhrr_restore.catalogs.inputs.header import Header
from avhrr_restore.catalogs.inputs.scene_info import ReadScene, SceneInfo
from avhrr_restore.catalogs.inputs.source import Source
from avhrr_restore.restoration.given_mask import GivenMask
from avhrr_restore.tasks.settings import SceneSettings


@dataclass(frozen=True)
class SceneAncillary:
    """What serves one scene. That of a job names files, and is small."""

    reanalysis: Reanalysis | None = None
    cloud_mask: MaskFile | GivenMask | None = None

    def given_mask(self, read: ReadScene, settings: SceneSettings) -> GivenMask | None:
        """The user's mask on the scene's grid, if there is one."""
        mask = self.cloud_mask
        if isinstance(mask, MaskFile):
            mask = load_mask_file(mask, read, settings.cloud_mask, settings.reading)
        return mask and mask.first_lines(read.scene.shape[0])


class Ancillary:
    """Lists both once, and remembers that under `out`. Raises SettingsError if either is unusable."""

    def __init__(
        self,
        settings: SceneSettings,
        reanalysis: str | Path | None = None,
        cloud_mask: str | Path | None = None,
        out: Path | None = None,
    ) -> None:
        self._memo = memo = Memo(out)
        self._reanalysis = Reanalysis.find(Source.of(reanalysis), memo) if reanalysis else None
        self._masks = (
            MaskFiles(Source.of(cloud_mask), settings.cloud_mask, settings.reading, memo)
            if cloud_mask
            else None
        )

    def of(self, scene: Header | SceneInfo, shape: tuple[int, int], input_name: str) -> SceneAncillary:
        """What serves a scene. Raises InputError if masks are given and it has none."""
        mask = None
        if self._masks:
            file = self._masks.file_of(scene, shape, input_name)
            mask = MaskFile(file, self._masks.sha256(file))
        return SceneAncillary(self._reanalysis and self._reanalysis.around(scene.start, scene.end), mask)

    def fingerprints(self, own: SceneAncillary, header: Header) -> dict[str, object]:
        """The contents of what serves a scene, with no entry for what was not named."""
        parts: dict[str, object] = {}
        if own.reanalysis:
            parts["reanalysis"] = own.reanalysis.fingerprint(header.start, header.end, self._memo)
        if isinstance(own.cloud_mask, MaskFile):
            parts["cloud_mask"] = own.cloud_mask.sha256
        self._memo.save()
        return parts
