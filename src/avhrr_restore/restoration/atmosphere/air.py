"""The pressure and the gases over a scene: as the user fixed them, or else as they are expected."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from avhrr_restore.restoration.atmosphere.gases import gas_transmittance
from avhrr_restore.restoration.atmosphere.geometry import Geometry
from avhrr_restore.restoration.atmosphere.lookup_tables import look_up
from avhrr_restore.restoration.atmosphere.settings import AIR_SETTINGS, AtmosphereSettings
from avhrr_restore.restoration.band import Band
from avhrr_restore.restoration.expectation import Expectation
from avhrr_restore.restoration.scene import Pixels


@dataclass(frozen=True, eq=False)
class Air:
    """Each field is one number for all of some pixels, or an array with a value for each."""

    pressure_hpa: np.ndarray | float
    ozone_atm_cm: np.ndarray | float
    water_vapour_cm: np.ndarray | float
    water_vapour_uncertainty_cm: np.ndarray | float

    @classmethod
    def over(cls, pixels: Pixels, settings: AtmosphereSettings, expectation: Expectation | None) -> Self:
        """The air over pixels whose lines and samples broadcast. Without an expectation, the settings'."""
        values: dict[str, Any] = {name: getattr(settings, name) for name in AIR_SETTINGS}
        if expectation is None:
            return cls(**values)
        grid, conditions = expectation.grid, expectation.conditions
        fields = {
            "pressure_hpa": conditions.pressure_hpa,
            "ozone_atm_cm": conditions.ozone_atm_cm,
            "water_vapour_cm": conditions.water_vapour_cm,
        }
        if "water_vapour_cm" not in settings.fixed:  # the spread says nothing of the user's own value
            fields["water_vapour_uncertainty_cm"] = conditions.water_vapour_spread_cm
        cells = np.broadcast_arrays(
            *((at + lead + 0.5) / grid.side_px - 0.5 for at, lead in zip(pixels, grid.lead_px, strict=True))
        )
        for name in fields.keys() - settings.fixed:
            values[name] = look_up(fields[name], *cells)
        return cls(**values)

    def __getitem__(self, index: Any) -> "Air":
        return Air(*(value[index] if np.ndim(value) else value for value in vars(self).values()))

    def transmittance(self, band: Band, geometry: Geometry, damper: bool = False) -> np.ndarray:
        """Of the gases, down and up; if `damper`, with one standard deviation more water vapour."""
        water_cm = self.water_vapour_cm + damper * self.water_vapour_uncertainty_cm
        return gas_transmittance(band, geometry.air_mass, self.ozone_atm_cm, water_cm, self.pressure_hpa)
