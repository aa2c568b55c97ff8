"""The settings that decide a scene's product."""

from avhrr_restore.catalogs.settings import CloudMaskSettings, ProductSettings, ReadingSettings
from avhrr_restore.restoration.atmosphere.settings import AtmosphereSettings
from avhrr_restore.restoration.settings import (
    FireSettings,
    NavigationSettings,
    PsfSettings,
    RestorationSettings,
    Section,
    SkySettings,
    SurfaceTemperatureSettings,
    ZoneSettings,
)


class SceneSettings(Section):
    """All that decides a scene's product: one section for each step, in the order of the steps.

    Each section may be given as its class or as a dictionary. The manual's page of settings lists every key
    with its unit, bounds and default. An unknown key, or a value out of bounds, raises a `ValueError`.

    Args:
        reading: `ReadingSettings`, of calibration and of limits on size.
        navigation: Of the correction of positions from coastlines.
        sky: `SkySettings`, of the cloud mask.
        cloud_mask: `CloudMaskSettings`, of a mask that is given in its place.
        zones: `ZoneSettings`.
        fires: `FireSettings`.
        psf: `PsfSettings`, of deconvolution.
        restoration: `RestorationSettings`, of the histogram transform and the kernel regression.
        atmosphere: `AtmosphereSettings`.
        surface_temperature: Of the split window.
        product: `ProductSettings`, of the layers that are stored.

    Examples:
        >>> from avhrr_restore import SceneSettings
        >>> SceneSettings(restoration={"kernel": "epanechnikov"}).restoration.kernel
        'epanechnikov'
    """

    reading: ReadingSettings = ReadingSettings()
    navigation: NavigationSettings = NavigationSettings()
    sky: SkySettings = SkySettings()
    cloud_mask: CloudMaskSettings = CloudMaskSettings()
    zones: ZoneSettings = ZoneSettings()
    fires: FireSettings = FireSettings()
    psf: PsfSettings = PsfSettings()
    restoration: RestorationSettings = RestorationSettings()
    atmosphere: AtmosphereSettings = AtmosphereSettings()
    surface_temperature: SurfaceTemperatureSettings = SurfaceTemperatureSettings()
    product: ProductSettings = ProductSettings()
