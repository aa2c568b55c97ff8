"""Composites: the mean, in each cell, of the best kind of observation that the cell has had.

A composite is a fold over passes with a state of fixed size. Its sums are integers, so they are exact,
and the result is the same bit for bit in whatever order the passes come.
"""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

import numpy as np

from avhrr_restore.restoration.compiled.arrays import (
    Bits,
    Bytes,
    Code,
    Doubles,
    Flag,
    Flags,
    Floats,
    Form,
    Indices,
    Real,
    WrittenBytes,
    WrittenFloats,
)
from avhrr_restore.restoration.compiled.loops import compiled, per_pixel
from avhrr_restore.restoration.compiled.maths import NAN, cos_deg, fmax
from avhrr_restore.restoration.compiled.picking import only
from avhrr_restore.restoration.flags import Method, Quality, Sky
from avhrr_restore.restoration.scene import CHANNELS, SOLAR_CHANNELS, THERMAL_CHANNELS

ATMOSPHERE_LAYERS = ("ndvi", "surface_reflectance_1", "surface_reflectance_2", "aerosol_optical_depth")
LAYERS = (*(f"CHANNEL_{channel}" for channel in CHANNELS), *ATMOSPHERE_LAYERS)
BANDS = (
    *LAYERS,
    "ndvi_max",
    "ndvi_is_surface",
    *(f"{layer}_uncertainty" for layer in LAYERS),
    "uses_near_veil",
    "clear_count",
    "near_veil_count",
    "restored_count",
    "observation_count",
)
"""Those of a `Composite`, in order."""

PIXEL_VARIABLES = (
    "sky",
    "quality",
    "solar_zenith_angle",
    *LAYERS,
    *(f"{layer}_uncertainty" for layer in LAYERS),
    *(f"CHANNEL_{channel}_method" for channel in CHANNELS),
)
"""What `Composite.add` takes from a product. It needs the first three."""

Pixels = Mapping[str, np.ndarray]
_Totals = Annotated[np.ndarray, Form("int64", 2, written=True)]
_NEAR_VEIL_ROW = len(Sky)
_COUNT, _SUM, _SQUARES, _SIGMAS = range(4)

_STEPS_PER_UNIT = 2**14  # squares of 300 K then fill an int64 after 380,000 passes
SPOILS_SOLAR = np.uint16(Quality.BAD_LINE | Quality.SHADOW | Quality.GLINT)
SPOILS_THERMAL = np.uint16(Quality.BAD_LINE | Quality.FIRE)
_SPOILS = dict.fromkeys(SOLAR_CHANNELS, SPOILS_SOLAR) | dict.fromkeys(THERMAL_CHANNELS, SPOILS_THERMAL)
_SPOILS["3b"] |= np.uint16(Quality.GLINT | Quality.SATURATED)

# What a trace of veil may add, in the composite's units. It cools channel 4 by 1.5 K on average, and is taken
# to vary by as much. Cirrus of that depth reflects about 1 %, from which the rest follows over green land.
_NEAR_VEIL_ERROR = {
    **{f"CHANNEL_{name}": 2.0 for name in THERMAL_CHANNELS},
    **{f"CHANNEL_{name}": 1.0 for name in SOLAR_CHANNELS},
    "surface_reflectance_1": 0.01,
    "surface_reflectance_2": 0.01,
    "ndvi": 0.05,
    "aerosol_optical_depth": 0.1,
}


class Rank(IntEnum):
    """Kinds of observation. One of a higher kind displaces any number of a lower."""

    UNUSABLE = 0
    NEAR_VEIL = 2
    """Below even an uncertain restoration: its error has one sign, and a season's mean would keep it."""
    RESTORED = 4
    CLEAR = 6


_CLEAR, _VEILED, _NO_DATA, _NEAR_VEIL_BIT = (
    int(Sky.CLEAR),
    int(Sky.VEILED),
    int(Sky.NO_DATA),
    int(Quality.NEAR_VEIL),
)
SURFACE = 1  # added to a rank: corrected NDVI is higher than uncorrected, so the two are never averaged


class Observations(NamedTuple):
    """One layer of one pass."""

    value: np.ndarray
    uncertainty: np.ndarray
    rank: np.ndarray


class RankedMean:
    """Mean and uncertainty, per cell, of the observations of the highest rank.

    With n such observations, of sample variance s² and uncertainties σᵢ, the uncertainty is
    √(mean(σᵢ)² + s²/n). The σᵢ are not divided by √n: a restoration that misjudges a piece of ground
    is likely to misjudge it on each pass.

    >>> mean = RankedMean(1)
    >>> for value, rank in [(9, Rank.RESTORED), (1, Rank.CLEAR), (3, Rank.CLEAR)]:
    ...     mean.add(np.array([0]), Observations(np.array([value]), np.zeros(1), np.array([rank])))
    >>> mean.result()
    (array([2.], dtype=float32), array([1.], dtype=float32))
    """

    def __init__(self, cells: int) -> None:
        self.rank = np.zeros(cells, np.uint8)
        self._totals = np.zeros((cells, 4), np.int64)

    def add(self, cells: np.ndarray, observations: Observations) -> None:
        """Take in one observation for each of `cells`."""
        _add_ranked(self.rank, self._totals, cells, *observations)

    def result(self, lowest_rank: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """The mean and its standard deviation; NaN in cells without an observation of this rank or higher."""
        return _ranked_result(self.rank, self._totals, lowest_rank)


def _to_steps(value: float) -> np.int64:
    return np.int64(np.rint(value * np.float32(_STEPS_PER_UNIT)))


@compiled
def _add_ranked(
    best: WrittenBytes, totals: _Totals, cells: Indices, value: Floats, sigma: Floats, rank: Bytes
) -> None:
    for at in range(len(cells)):
        cell = np.uint32(cells[at])
        if rank[at] >= max(best[cell], 1) and np.isfinite(value[at]):
            kept, steps = np.int64(rank[at] == best[cell]), _to_steps(value[at])
            best[cell] = rank[at]
            totals[cell, _COUNT] = kept * totals[cell, _COUNT] + 1
            totals[cell, _SUM] = kept * totals[cell, _SUM] + steps
            totals[cell, _SQUARES] = kept * totals[cell, _SQUARES] + steps * steps
            totals[cell, _SIGMAS] = kept * totals[cell, _SIGMAS] + _to_steps(
                sigma[at] if np.isfinite(sigma[at]) else 0.0
            )


@compiled
def _ranked_result(rank: Bytes, totals: _Totals, lowest_rank: int) -> tuple[np.ndarray, np.ndarray]:
    value, uncertainty = np.full(len(rank), NAN, np.float32), np.full(len(rank), NAN, np.float32)
    for cell in range(len(rank)):
        if rank[cell] >= lowest_rank:
            count = totals[cell, _COUNT]
            mean, sigma = totals[cell, _SUM] / count, totals[cell, _SIGMAS] / count
            scatter = max(totals[cell, _SQUARES] / count - mean * mean, 0) / max(count - 1, 1)
            value[cell], uncertainty[cell] = (
                mean / _STEPS_PER_UNIT,
                np.sqrt(sigma * sigma + scatter) / _STEPS_PER_UNIT,
            )
    return value, uncertainty


class _Ndvi(RankedMean):
    """Also keeps the greatest value, which is the traditional NDVI composite (Holben 1986)."""

    def __init__(self, cells: int) -> None:
        super().__init__(cells)
        self.greatest = np.full(cells, np.nan, np.float32)

    def add(self, cells: np.ndarray, observations: Observations) -> None:
        _keep_greatest(self.greatest, self.rank, cells, observations.value, observations.rank)
        super().add(cells, observations)


@compiled
def _keep_greatest(greatest: WrittenFloats, best: Bytes, cells: Indices, value: Floats, rank: Bytes) -> None:
    for at in range(len(cells)):
        cell = np.uint32(cells[at])
        if rank[at] >= max(best[cell], 1) and np.isfinite(value[at]):
            greatest[cell] = value[at] if rank[at] > best[cell] else fmax(greatest[cell], value[at])


class Composite:
    """The day or the night composite of a set of cells."""

    def __init__(self, cells: int, sunlit: bool) -> None:
        self._cells = cells
        self._sunlit = sunlit
        self._means: dict[str, RankedMean] = {}
        self._passes = np.zeros((_NEAR_VEIL_ROW + 1, cells), np.int32)

    def add(self, cells: np.ndarray, pixels: Pixels) -> dict[str, Observations]:
        """Take in one pass, as the `PIXEL_VARIABLES` at each of the distinct `cells`; return its layers."""
        layers = {}
        _count_passes(self._passes, cells, pixels["sky"], pixels["quality"])
        for layer, observations in observations_of(pixels, self._sunlit):
            if layer not in self._means:
                self._means[layer] = (_Ndvi if layer == "ndvi" else RankedMean)(self._cells)
            self._means[layer].add(cells, observations)
            layers[layer] = observations
        return layers

    def bands(self, clear_only: bool = False) -> dict[str, np.ndarray]:
        """The float32 bands that hold any value; none if no pass brought data."""
        lowest = Rank.CLEAR if clear_only else Rank.NEAR_VEIL
        bands: dict[str, np.ndarray] = {}
        for layer, mean in self._means.items():
            if not (shown := mean.rank >= lowest).any():
                continue
            bands[layer], bands[f"{layer}_uncertainty"] = mean.result(lowest)
            if isinstance(mean, _Ndvi):
                bands |= {
                    "ndvi_max": only(mean.greatest, shown),
                    "ndvi_is_surface": only(mean.rank & SURFACE, shown),
                }
        if not (passes := self._passes[: Sky.NO_DATA].sum(axis=0)).any():
            return {}
        counts = {"clear_count": self._passes[Sky.CLEAR], "observation_count": passes}
        counts["near_veil_count"] = self._passes[_NEAR_VEIL_ROW]
        if not clear_only:
            counts["restored_count"] = self._passes[Sky.VEILED]
            counts["uses_near_veil"] = np.zeros(self._cells, bool)
            for mean in self._means.values():
                counts["uses_near_veil"] |= (mean.rank >= Rank.NEAR_VEIL) & (mean.rank < Rank.RESTORED)
        bands |= {name: only(count, passes > 0) for name, count in counts.items()}
        return {name: bands[name] for name in BANDS if name in bands}


@compiled
def _count_passes(
    passes: Annotated[np.ndarray, Form("int32", 2, written=True)],
    cells: Indices,
    sky: Bytes,
    quality: Annotated[np.ndarray, Form("uint16")],
) -> None:
    for at in range(len(cells)):
        passes[min(sky[at], _NO_DATA), cells[at]] += 1
        if _is_near_veil(sky[at], quality[at]):
            passes[_NEAR_VEIL_ROW, cells[at]] += 1


class RepeatFilter:
    """Tells a new look at a cell from the same look arriving again in an overlapping file.

    Give it one platform's passes in order of time. A polar orbiter needs 100 minutes to come back, so
    whatever follows within `SAME_LOOK_S` is the same scan line, or its neighbour under other navigation.
    """

    SAME_LOOK_S = 10.0

    def __init__(self, cells: int) -> None:
        self._latest_s = np.full(cells, -np.inf)

    def admit(self, cells: np.ndarray, times_s: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """Which of the `offered` looks are new. They are remembered."""
        return _admit(self._latest_s, cells, times_s, offered, self.SAME_LOOK_S)


@compiled
def _admit(
    latest_s: Annotated[np.ndarray, Form("float64", written=True)],
    cells: Indices,
    times_s: Doubles,
    offered: Flags,
    same_s: float,
) -> np.ndarray:
    new = np.zeros(len(cells), np.bool_)
    for at in range(len(cells)):
        # Either way round, so that one line with a wild time cannot shut out the passes after it.
        if offered[at] and abs(times_s[at] - latest_s[cells[at]]) > same_s:
            new[at], latest_s[cells[at]] = True, times_s[at]
    return new


def observations_of(pixels: Pixels, sunlit: bool) -> Iterator[tuple[str, Observations]]:
    """Each layer of a pass. NDVI comes twice if the pass has that of the surface, which comes last."""
    present = [name for name in (CHANNELS if sunlit else THERMAL_CHANNELS) if f"CHANNEL_{name}" in pixels]
    channels = {name: _channel(pixels, name) for name in present}
    yield from ((f"CHANNEL_{name}", observations) for name, observations in channels.items())
    if not sunlit:
        return
    if "1" in channels and "2" in channels:
        yield "ndvi", _top_of_atmosphere_ndvi(channels["1"], channels["2"])
    for layer in (layer for layer in ATMOSPHERE_LAYERS if layer in pixels):
        value, uncertainty, rank = observed(pixels, layer, SPOILS_SOLAR, _NEAR_VEIL_ERROR[layer])
        yield layer, Observations(value, uncertainty, rank + (rank > 0) * np.uint8(SURFACE))


def _channel(pixels: Pixels, channel: str) -> Observations:
    layer = f"CHANNEL_{channel}"
    # Under a veil, a channel that was left as observed shows the ground only if the veil spares it.
    shows_ground = pixels.get(f"{layer}_method", Method.OBSERVED) != np.uint8(Method.OBSERVED)
    sun_deg = pixels["solar_zenith_angle"] if channel in SOLAR_CHANNELS else None
    if sun_deg is None:
        shows_ground = shows_ground | Quality.HAZE.is_set(pixels["quality"])
    return observed(pixels, layer, _SPOILS[channel], _NEAR_VEIL_ERROR[layer], shows_ground, sun_deg)


def observed(
    pixels: Pixels,
    layer: str,
    spoiling_bits: np.uint16,
    near_veil_error: float,
    shows_ground: Any = True,
    sun_deg: np.ndarray | None = None,
) -> Observations:
    """A layer that these quality bits spoil. Given the sun's zenith angle, it is divided by its cosine."""
    given = (
        pixels[layer],
        pixels.get(f"{layer}_uncertainty", 0),
        pixels["sky"],
        pixels["quality"],
        shows_ground,
    )
    lit = pixels[layer] if sun_deg is None else sun_deg, sun_deg is not None
    return Observations(*_observed(*given, *lit, int(spoiling_bits), near_veil_error))


def _is_near_veil(sky: Code, quality: Bits) -> Flag:
    return (sky == _CLEAR) & (quality & _NEAR_VEIL_BIT != 0)


@per_pixel
def _observed(
    value: Real,
    sigma: Real,
    sky: Code,
    quality: Bits,
    shows_ground: Flag,
    sun_deg: Real,
    is_solar: bool,
    spoiling_bits: int,
    near_veil_error: float,
) -> tuple[Real, Real, Code]:
    light, near_veil = cos_deg(sun_deg) if is_solar else 1.0, _is_near_veil(sky, quality)
    sigma = fmax(sigma, 0.0) / light
    rank = Rank.CLEAR.value if sky == _CLEAR else Rank.RESTORED.value * ((sky == _VEILED) & shows_ground)
    return (
        value / light,
        np.sqrt(sigma * sigma + near_veil_error * near_veil_error) if near_veil else sigma,
        0 if quality & spoiling_bits else Rank.NEAR_VEIL.value if near_veil else rank,
    )


def _top_of_atmosphere_ndvi(red: Observations, infrared: Observations) -> Observations:
    return Observations(*_ndvi(*red[:2], *infrared[:2]), np.minimum(red.rank, infrared.rank))


@per_pixel
def _ndvi(red: Real, red_sigma: Real, infrared: Real, infrared_sigma: Real) -> tuple[Real, Real]:
    total = red + infrared if (red > 0.0) & (infrared > 0.0) else NAN
    spread = np.sqrt((infrared * red_sigma) ** 2 + (red * infrared_sigma) ** 2)
    return (infrared - red) / total, 2.0 * spread / total**2
