"""A season of a set of cells, step by step: what the cube holds of it."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from avhrr_restore.restoration.compiled.picking import only
from avhrr_restore.restoration.compositing import SURFACE, Pixels, Rank, observations_of
from avhrr_restore.restoration.flags import Sky
from avhrr_restore.restoration.record import nadir, temperature

PIXEL_VARIABLES = (
    "sky",
    "quality",
    *nadir.ANGLES,
    *temperature.PIXEL_VARIABLES,
    *(name + suffix for name in nadir.LAYERS for suffix in ("", "_uncertainty")),
    *(f"CHANNEL_{channel}{suffix}" for channel in "12" for suffix in ("", "_uncertainty", "_method")),
)


class SeasonSteps:
    """`steps` lists the dekads of each step: one, or the three of a month."""

    def __init__(self, cells: int, steps: Sequence[Sequence[Hashable]]) -> None:
        self._steps = steps
        self._step_of = {dekad: step for step, dekads in enumerate(steps) for dekad in dekads}
        self._nadir = nadir.NadirLooks(cells)
        self._temperatures: dict[int, temperature.TemperatureMeans] = defaultdict(
            lambda: temperature.TemperatureMeans(cells)
        )
        self._passes = np.zeros((len(steps), 2, len(Sky), cells), np.int16)

    def add(self, dekad: Hashable, sunlit: bool, cells: np.ndarray, pixels: Pixels) -> None:
        """Take in one pass: the `PIXEL_VARIABLES` and `time_s` at each of the distinct `cells`."""
        step = self._step_of[dekad]
        self._passes[step, int(sunlit), pixels["sky"], cells] += 1
        self._temperatures[step].add(cells, pixels)
        if sunlit:
            self._nadir.add(dekad, cells, pixels, dict(observations_of(pixels, sunlit=True)))

    def layers(self) -> Iterator[dict[str, np.ndarray]]:
        """Each step's flat images, NaN without a value. One that would have no value at all may be absent."""
        model = self._nadir.fit()
        for step, dekads in enumerate(self._steps):
            mean, (night, day) = model.mean(dekads), self._passes[step]
            has_ndvi = np.isfinite(mean.layers["ndvi"])
            temperatures = self._temperatures.pop(step, None)
            yield (
                mean.layers
                | (temperatures.bands(Rank.NEAR_VEIL) if temperatures else {})
                | {
                    "ndvi_is_surface": only(mean.rank & SURFACE, has_ndvi),
                    "look": only((Rank.CLEAR - (mean.rank & ~np.uint8(SURFACE))) // 2, mean.rank > 0),
                    "clear_count": day[Sky.CLEAR],
                    "restored_count": day[Sky.VEILED],
                    "observation_count": day.sum(axis=0),
                    "night_clear_count": night[Sky.CLEAR],
                    "night_observation_count": night.sum(axis=0),
                }
            )
