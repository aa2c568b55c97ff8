"""The cube's variables: names, units, precision and CF attributes. Each is int16 of (time, y, x)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from avhrr_restore.restoration.record.times_of_day import TIMES_OF_DAY, temperature_meaning

FILL = np.int16(-32768)


@dataclass(frozen=True)
class Variable:
    """Its values are stored as multiples of `step` about `offset`."""

    name: str
    long_name: str
    units: str = "1"
    step: float = 1
    offset: float = 0
    more: dict[str, Any] = field(default_factory=dict)
    """Further attributes."""

    @property
    def attributes(self) -> dict[str, Any]:
        """All that CF wants, but for the fill."""
        scaling = {"scale_factor": self.step, "add_offset": float(self.offset)} if self.step != 1 else {}
        units = {} if self.is_flag else {"units": self.units}
        return {"long_name": self.long_name, **units, **self.more, **scaling}

    @property
    def is_flag(self) -> bool:
        """Whether its values are codes."""
        return "flag_values" in self.more

    def encode(self, values: np.ndarray) -> np.ndarray:
        """As stored."""
        steps = np.clip(np.rint((values - self.offset) / self.step), -32767, 32767)
        return np.fmax(steps, FILL).astype(np.int16)  # fmax turns NaN into the fill

    def decode(self, stored: np.ndarray) -> np.ndarray:
        """With NaN for no value."""
        return np.where(stored == FILL, np.nan, stored * self.step + self.offset)


def _measured(
    name: str, long_name: str, standard_name: str, units: str, step: float, offset: float = 0, *, also: str
) -> Iterator[Variable]:
    attributes = {"standard_name": standard_name, "ancillary_variables": f"{name}_uncertainty {also}"}
    yield Variable(name, long_name, units, step, offset, attributes)
    of_error = {"standard_name": f"{standard_name} standard_error"}
    yield Variable(f"{name}_uncertainty", f"one standard deviation of {name}", units, step, more=of_error)


def _flag(name: str, long_name: str, meanings: str) -> Variable:
    return Variable(
        name, long_name, more={"flag_values": list(range(len(meanings.split()))), "flag_meanings": meanings}
    )


def _variables() -> Iterator[Variable]:
    ndvi = "normalized_difference_vegetation_index", "1", 1e-4
    at_nadir = "at nadir under a sun of 45 degrees"
    yield from _measured("ndvi", f"NDVI of land {at_nadir}", *ndvi, also="look ndvi_is_surface")
    yield from _measured("ndvi_filled", "NDVI with its short gaps filled", *ndvi, also="ndvi_filled_flag")
    yield _flag("ndvi_filled_flag", "where ndvi_filled comes from", "observed filled not_filled")
    for channel in "12":
        names = f"surface_reflectance_{channel}", f"surface reflectance in channel {channel} {at_nadir}"
        yield from _measured(*names, "surface_bidirectional_reflectance", "1", 1e-4, also="look")
    yield _flag("look", "the kind of look behind NDVI and the reflectances", "clear restored near_veil")
    yield _flag(
        "ndvi_is_surface", "whether NDVI is corrected for air and geometry", "top_of_atmosphere surface"
    )
    sun = {"standard_name": "solar_zenith_angle"}
    yield Variable("solar_zenith_angle", "mean solar zenith angle of those looks", "degree", 0.01, more=sun)
    for time in TIMES_OF_DAY:
        name, clock = f"surface_temperature_{time}", f"local_time_{time}"
        long_name = temperature_meaning(time)
        yield from _measured(name, long_name, "surface_temperature", "K", 0.01, 273.15, also=clock)
        yield Variable(clock, f"mean local solar time of {name}, as an hour of the day", "1", 0.01)
    yield Variable("clear_count", "sunlit passes that saw the cell clear")
    yield Variable("restored_count", "sunlit passes in which the cell was restored")
    yield Variable("observation_count", "sunlit passes with data, cloudy ones included")
    yield Variable("night_clear_count", "unlit passes that saw the cell clear")
    yield Variable("night_observation_count", "unlit passes with data, cloudy ones included")
    yield Variable("fire_count", "fire pixels whose centre lies in the cell")


VARIABLES = {variable.name: variable for variable in _variables()}
FILLED = ("ndvi_filled", "ndvi_filled_uncertainty", "ndvi_filled_flag")
