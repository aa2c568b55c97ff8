"""Years of looks at one region, with known truth. Nothing here knows the kernels or the smoother.

Directional reflectance follows Rahman, Pinty and Verstraete's model, with other parameters in each cell and
as the plants grow. The looks come from a sun-synchronous orbit whose crossing time may drift.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from avhrr_restore.catalogs.synthetic.directional import directional_factor

EARTH_KM, HEIGHT_KM, ORBITS_A_DAY = 6371, 850, 14.125


def geometry(time, latitude_deg, local_hour):
    """The four angles of the day's pass that comes nearest, for a satellite that is overhead at this hour."""
    latitude, day = np.radians(latitude_deg), (time - datetime(1980, 1, 1)).days
    east_deg = ((day * ORBITS_A_DAY) % 1 - 0.5 + 0.06 * (day % 8 // 4)) * 360 / ORBITS_A_DAY
    arc = np.radians(east_deg) * np.cos(latitude)
    scan = np.arctan2(EARTH_KM * np.sin(abs(arc)), EARTH_KM + HEIGHT_KM - EARTH_KM * np.cos(arc))
    declination = np.radians(-23.44 * np.cos(2 * np.pi * (time.timetuple().tm_yday + 10) / 365.25))
    hour = np.radians(15 * (local_hour - 12) + east_deg)
    cos_sun = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour)
    sun_azimuth = np.arctan2(
        np.sin(hour), np.cos(hour) * np.sin(latitude) - np.tan(declination) * np.cos(latitude)
    )
    angles = np.arccos(cos_sun), scan + abs(arc), sun_azimuth + np.pi, np.radians(258 if arc > 0 else 78)
    return tuple(np.degrees(angles))


@dataclass
class SimulatedRecord:
    cells: int = 600
    latitude_deg: float = 45
    first_year: int = 1995
    drift_h_a_year: float = 0.6
    clear_share: float = 0.35
    open_canopy: bool = False
    """Leaves stand over the soil, and hide more of it from a slanting sun or view."""
    seed: int = 0

    def __post_init__(self):
        self.random = random = np.random.default_rng(self.seed)
        self._least = random.uniform(0, 0.6, self.cells) ** 2
        self._swing = random.uniform(0, 1, self.cells) * (0.95 - self._least)
        self._rise, self._fall = random.normal(125, 15, self.cells), random.normal(255, 25, self.cells)
        self._pace = random.uniform(6, 18, (2, self.cells))
        self._soil = random.uniform(0.07, 0.25, self.cells)
        self._rough = random.normal(0, [[0.05], [0.035]], (2, self.cells))
        self._lateness = random.normal(0, 8, 50)

    def cover(self, time):
        """The share of green leaves. Spring comes early or late, but no year is greener than another."""
        day = time.timetuple().tm_yday - self._lateness[time.year - self.first_year]
        up, down = (day - self._rise) / self._pace[0], (self._fall - day) / self._pace[1]
        return self._least + self._swing / (1 + np.exp(-up)) / (1 + np.exp(-down))

    def reflectances(self, time, sun_deg=45, view_deg=0, azimuth_deg=0):
        """Red and near infrared; by default the truth at the reference geometry."""
        hidden = cover = self.cover(time)
        if self.open_canopy:
            slant = (1 / np.cos(np.radians(sun_deg)) + 1 / np.cos(np.radians(view_deg))) / (1 + np.sqrt(2))
            hidden = 1 - (1 - cover) ** slant
        levels = (
            self._soil + hidden * (0.03 - self._soil),
            1.25 * self._soil + hidden * (0.38 - 1.25 * self._soil),
        )
        angles = sun_deg, view_deg, azimuth_deg
        return np.array(
            [
                level * directional_factor(angles, level, cover, is_red, self._rough)
                for level, is_red in zip(levels, (True, False), strict=True)
            ]
        )

    def looks(self, start, end):
        """Each day's time, the cells that are clear, and their pixels as a product would have them."""
        weather = self.random.normal(
            size=(3, self.cells)
        )  # cloud, and each channel's error, which last for days
        for day in range((end - start).days):
            time = start + timedelta(day)
            years = (time - datetime(self.first_year, 1, 1)).days / 365.25
            angles = geometry(time, self.latitude_deg, 13.5 + self.drift_h_a_year * years)
            weather = 0.7 * weather + 0.71 * self.random.normal(size=weather.shape)
            cells = np.flatnonzero(weather[0] < np.quantile(weather[0], self.clear_share))
            if angles[0] <= 75:
                true = self.reflectances(time, *angles[:2], angles[2] - angles[3])
                yield time, cells, self._pixels(true[:, cells], weather[1:, cells], angles)

    def _pixels(self, true, errors, angles):
        """Errors as the product states them, and one look in 50 under a missed cloud."""
        size = true.shape[1]
        sigma = np.hypot(0.02 * true, [[0.005], [0.004]])
        red, infrared = true + sigma * errors + 0.03 * (self.random.random(size) < 0.02)
        names = "solar_zenith_angle", "sensor_zenith_angle", "solar_azimuth_angle", "sensor_azimuth_angle"
        images = {name: np.full(size, angle) for name, angle in zip(names, angles, strict=True)} | {
            "surface_reflectance_1": red,
            "surface_reflectance_2": infrared,
            "surface_reflectance_1_uncertainty": sigma[0],
            "surface_reflectance_2_uncertainty": sigma[1],
            "ndvi": ndvi_of((red, infrared)),
            "ndvi_uncertainty": 2 * np.hypot(infrared * sigma[0], red * sigma[1]) / (red + infrared) ** 2,
        }
        flags = {"sky": np.zeros(size, np.uint8), "quality": np.zeros(size, np.uint16)}
        return {name: image.astype(np.float32) for name, image in images.items()} | flags


def ndvi_of(reflectances):
    red, infrared = reflectances
    return (infrared - red) / (infrared + red)
