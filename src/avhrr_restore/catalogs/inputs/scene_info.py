"""Who took a scene and when, and how it was read."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

import numpy as np

from avhrr_restore.catalogs.inputs.cutout import Cutout, Window
from avhrr_restore.catalogs.inputs.parts import Part, parts_of
from avhrr_restore.restoration.scene import Scene


@dataclass(frozen=True)
class SceneInfo:
    """What a reader knows beyond the pixels. Times are UTC, without a time zone, as in satpy.

    Attributes:
        scene_id: Safe as a folder name, and taken from the content, so a renamed or packed copy has the same.
        platform: As OSCAR spells it: TIROS-N, NOAA-19, Metop-B.
        sensor: avhrr-1, avhrr-2, avhrr-3, or another imager's name.
        kind: GAC, LAC, HRPT, FRAC or CF.
        start: Time of the first line.
        end: Time of the last line.
        input_name: The file's name.
        input_sha256: Of the unpacked bytes; for a scene given in memory, of its channels.
        reader: The name of satpy's reader.
        calibration: The coefficients that were used, in words.
        navigation: How the pixels were located, in words.
        warnings: What was wrong with the input, and what was done about it.

    Examples:
        >>> from pathlib import Path
        >>> from avhrr_restore import read_scene, write_scene
        >>> read_scene(write_scene(Path("archive")))[1].scene_id
        'NOAA-19_GAC_20120715T113000'
    """

    scene_id: str
    platform: str
    sensor: str
    kind: str
    start: datetime
    end: datetime
    input_name: str
    input_sha256: str
    reader: str
    calibration: str
    navigation: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class ReadScene:
    """A scene as observed."""

    scene: Scene
    info: SceneInfo
    bands_taken: str = ""
    """Which band became which channel, if they had to be matched."""
    with_blank_end: Scene | None = None
    """The scene as it was read, if lines without any value have been cut off its end."""
    cutout: Cutout | Part | None = None
    """Where the scene lies in its input, if it is cut to a region or is a part of a long one."""

    @property
    def region_cutout(self) -> Cutout | None:
        """If it is cut to a region."""
        return self.cutout if isinstance(self.cutout, Cutout) else None

    @property
    def input_shape(self) -> tuple[int, int]:
        """Lines and samples of the whole input."""
        return self.cutout.input_shape if self.cutout else self.whole.shape

    @property
    def whole(self) -> Scene:
        """With a row for every line that was read."""
        return self.with_blank_end or self.scene

    def without_blank_end(self) -> "ReadScene":
        """Filters mirror at an edge, so blank lines would move the values before them."""
        lines, samples = self.scene.shape
        while lines > 1 and all(np.isnan(image[lines - 1]).all() for image in self.scene.channels.values()):
            lines -= 1
        if lines == self.scene.shape[0]:
            return self
        return replace(self, scene=self.scene.cut(np.s_[0:lines, 0:samples]), with_blank_end=self.scene)


@dataclass(frozen=True)
class LongScene:
    """A scene whose pixels are made one part at a time."""

    info: SceneInfo
    parts: list[Part]
    pixels: Callable[[Window], Scene]
    bands_taken: str = ""

    @classmethod
    def unless_short(cls, read: ReadScene) -> "LongScene | ReadScene":
        """Of a scene that is in memory already."""
        parts = [] if read.cutout else parts_of(read.scene.shape, read.scene.nadir_pixel_km)
        return (
            cls(read.info, parts, partial(Window.of_scene, scene=read.scene), read.bands_taken)
            if parts
            else read
        )

    def read(self, part: Part) -> ReadScene:
        """One of the parts, perhaps with other margins."""
        return ReadScene(self.pixels(part.window), self.info, self.bands_taken, cutout=part)
