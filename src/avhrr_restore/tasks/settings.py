"""All the settings that decide a scene's product."""

from avhrr_restore.catalogs.reading.settings import ReadingSettings
from avhrr_restore.restoration.atmosphere.settings import AtmosphereSettings
from avhrr_restore.restoration.fires.settings import FireSettings
from avhrr_restore.restoration.psf.settings import PsfSettings
from avhrr_restore.restoration.section import Section
from avhrr_restore.restoration.sky.classify import SkySettings
from avhrr_restore.restoration.veil.settings import RestorationSettings
from avhrr_restore.restoration.zones import ZoneSettings


class SceneSettings(Section):
    """One section for each step, in the order of the steps."""

    reading: ReadingSettings = ReadingSettings()
    sky: SkySettings = SkySettings()
    zones: ZoneSettings = ZoneSettings()
    fires: FireSettings = FireSettings()
    psf: PsfSettings = PsfSettings()
    restoration: RestorationSettings = RestorationSettings()
    atmosphere: AtmosphereSettings = AtmosphereSettings()
