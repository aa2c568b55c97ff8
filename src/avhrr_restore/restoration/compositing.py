"""Composites: the mean, in each cell, of the best kind of observation that the cell has had.

A composite is a fold over passes with a state of fixed size. Its sums are integers, so they are exact,
and the result is the same bit for bit in whatever order the passes come.
"""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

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
    >>> mean.value(), mean.uncertainty()
    (array([2.], dtype=float32), array([1.], dtype=float32))
    """

    def __init__(self, cells: int) -> None:
        self.rank = np.zeros(cells, np.uint8)
        self._count = np.zeros(cells, np.int32)
        self._sum, self._squares, self._sigmas = np.zeros((3, cells), np.int64)

    def add(self, cells: np.ndarray, observations: Observations) -> None:
        """Take in one observation for each of `cells`, which must be distinct."""
        best = self.rank[cells]
        taken = np.flatnonzero((observations.rank >= np.maximum(best, 1)) & np.isfinite(observations.value))
        cells, rank, best = cells[taken], observations.rank[taken], best[taken]
        displaced = cells[(rank > best) & (best > 0)]
        for total in (self._count, self._sum, self._squares, self._sigmas):
            total[displaced] = 0
        steps, sigmas = _to_steps(observations.value[taken]), observations.uncertainty[taken]
        self.rank[cells] = rank
        self._count[cells] += 1
        self._sum[cells] += steps
        self._squares[cells] += steps * steps
        uncertain = np.flatnonzero(np.isfinite(sigmas) & (sigmas != 0))
        self._sigmas[cells[uncertain]] += _to_steps(sigmas[uncertain])

    def value(self) -> np.ndarray:
        """The mean; NaN in cells without a usable observation."""
        with np.errstate(invalid="ignore"):
            return (self._sum / self._count).astype(np.float32) / _STEPS_PER_UNIT

    def uncertainty(self) -> np.ndarray:
        """One standard deviation of the mean."""
        uncertainty = _zero_or_nan(self._count > 0)
        cells = np.flatnonzero((self._count > 1) | (self._sigmas != 0))  # one clear look leaves it at 0
        count = self._count[cells].astype(float)
        squares, mean, sigma = (total[cells] / count for total in (self._squares, self._sum, self._sigmas))
        scatter = np.maximum(squares - mean**2, 0) / np.maximum(count - 1, 1)
        uncertainty[cells] = np.sqrt(sigma**2 + scatter) / _STEPS_PER_UNIT
        return uncertainty


class _Ndvi(RankedMean):
    """Also keeps the greatest value, which is the traditional NDVI composite (Holben 1986)."""

    def __init__(self, cells: int) -> None:
        super().__init__(cells)
        self.greatest = np.full(cells, np.nan, np.float32)

    def add(self, cells: np.ndarray, observations: Observations) -> None:
        before = self.rank[cells]
        super().add(cells, observations)
        after = self.rank[cells]
        self.greatest[cells[after > before]] = np.nan
        counted = np.where((observations.rank == after) & (after > 0), observations.value, np.nan)
        self.greatest[cells] = np.fmax(self.greatest[cells], counted)


class Composite:
    """The day or the night composite of a set of cells."""

    def __init__(self, cells: int, sunlit: bool) -> None:
        self._cells = cells
        self._sunlit = sunlit
        self._means: dict[str, RankedMean] = {}
        self._passes = np.zeros((len(Sky), cells), np.int32)
        self._near_veil_passes = np.zeros(cells, np.int32)

    def add(self, cells: np.ndarray, pixels: Pixels) -> dict[str, Observations]:
        """Take in one pass, as the `PIXEL_VARIABLES` at each of the distinct `cells`; return its layers."""
        layers = {}
        self._passes[pixels["sky"], cells] += 1
        self._near_veil_passes[cells[_near_veil(pixels)]] += 1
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
            images = {layer: mean.value(), f"{layer}_uncertainty": mean.uncertainty()}
            if isinstance(mean, _Ndvi):
                images |= {"ndvi_max": mean.greatest, "ndvi_is_surface": mean.rank & SURFACE}
            blank = _zero_or_nan(shown)  # adding NaN is several times quicker than choosing it
            bands |= {name: image + blank for name, image in images.items()}
        if not (passes := self._passes[: Sky.NO_DATA].sum(axis=0)).any():
            return {}
        counts = {"clear_count": self._passes[Sky.CLEAR], "observation_count": passes}
        counts["near_veil_count"] = self._near_veil_passes
        if not clear_only:
            counts["restored_count"] = self._passes[Sky.VEILED]
            counts["uses_near_veil"] = np.zeros(self._cells, bool)
            for mean in self._means.values():
                counts["uses_near_veil"] |= (mean.rank >= Rank.NEAR_VEIL) & (mean.rank < Rank.RESTORED)
        bands |= {name: only(count, passes > 0) for name, count in counts.items()}
        return {name: bands[name] for name in BANDS if name in bands}


class RepeatFilter:
    """Tells a new look at a cell from the same look arriving again in an overlapping file.

    Give it one platform's passes in order of time. A polar orbiter needs 100 minutes to come back, so
    whatever follows within `SAME_LOOK_S` is the same scan line, or its neighbour under other navigation.
    """

    SAME_LOOK_S = 10.0

    def __init__(self, cells: int) -> None:
        self._latest_s = np.full(cells, -np.inf)

    def admit(self, cells: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        """Which of these looks are new. They are remembered."""
        # Either way round, so that one line with a wild time cannot shut out the passes after it.
        new = np.abs(times_s - self._latest_s[cells]) > self.SAME_LOOK_S
        self._latest_s[cells[new]] = times_s[new]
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
    rank = rank_of(pixels, SPOILS_SOLAR, restored=pixels["sky"] == Sky.VEILED)
    rank[rank > 0] += SURFACE
    for layer in ATMOSPHERE_LAYERS:
        if layer in pixels:
            yield (
                layer,
                Observations(pixels[layer], _widened(_uncertainty(pixels, layer), pixels, layer), rank),
            )


def _channel(pixels: Pixels, channel: str) -> Observations:
    layer = f"CHANNEL_{channel}"
    value, uncertainty = pixels[layer], _uncertainty(pixels, layer)
    # Under a veil, a channel that was left as observed shows the ground only if the veil spares it.
    shows_ground = pixels.get(f"{layer}_method", Method.OBSERVED) != Method.OBSERVED
    if channel in SOLAR_CHANNELS:
        cos_sun = np.cos(np.radians(pixels["solar_zenith_angle"]))
        value, uncertainty = value / cos_sun, uncertainty / cos_sun
    else:
        shows_ground = shows_ground | Quality.HAZE.is_set(pixels["quality"])
    restored = (pixels["sky"] == Sky.VEILED) & shows_ground
    return Observations(
        value, _widened(uncertainty, pixels, layer), rank_of(pixels, _SPOILS[channel], restored)
    )


def _top_of_atmosphere_ndvi(red: Observations, infrared: Observations) -> Observations:
    total = only(red.value + infrared.value, (red.value > 0) & (infrared.value > 0))
    spread = np.hypot(infrared.value * red.uncertainty, red.value * infrared.uncertainty)
    ndvi = (infrared.value - red.value) / total
    return Observations(ndvi, 2 * spread / total**2, np.minimum(red.rank, infrared.rank))


def rank_of(pixels: Pixels, spoiling_bits: np.uint16, restored: np.ndarray) -> np.ndarray:
    """The `Rank` of each pixel, for a layer that these quality bits spoil."""
    rank = (pixels["sky"] == Sky.CLEAR) * np.uint8(Rank.CLEAR) + restored * np.uint8(Rank.RESTORED)
    rank[_near_veil(pixels)] = Rank.NEAR_VEIL
    return rank * ((pixels["quality"] & spoiling_bits) == 0)


def _uncertainty(pixels: Pixels, layer: str) -> np.ndarray:
    name = f"{layer}_uncertainty"
    return np.fmax(pixels[name], 0) if name in pixels else np.zeros_like(pixels[layer])


def _widened(uncertainty: np.ndarray, pixels: Pixels, layer: str) -> np.ndarray:
    return np.hypot(uncertainty, _NEAR_VEIL_ERROR[layer], out=uncertainty.copy(), where=_near_veil(pixels))


def _near_veil(pixels: Pixels) -> np.ndarray:
    return (pixels["sky"] == Sky.CLEAR) & Quality.NEAR_VEIL.is_set(pixels["quality"])


def _zero_or_nan(known: np.ndarray) -> np.ndarray:
    return np.where(known, np.float32(0), np.float32(np.nan))


def only(image: np.ndarray, where: np.ndarray) -> np.ndarray:
    """As float32, with NaN elsewhere."""
    return np.where(where, image, np.nan).astype(np.float32, copy=False)


def _to_steps(values: np.ndarray) -> np.ndarray:
    return np.rint(values * _STEPS_PER_UNIT).astype(np.int64)
