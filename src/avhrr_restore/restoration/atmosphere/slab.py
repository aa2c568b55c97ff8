"""One layer of the solver, in the notation and with the array axes of `solver`."""

from dataclasses import dataclass

import numpy as np

from avhrr_restore.restoration.atmosphere.layer import Layer
from avhrr_restore.restoration.atmosphere.ordinates import Ordinates

_MOST_ALBEDO = 1 - 1e-10  # at 1 the slowest pair of eigenmodes coincide


@dataclass(frozen=True, eq=False)
class Rays:
    """Straight paths through a layer. Light from depth t arrives with a weight proportional to exp(−c t)."""

    rate: np.ndarray
    """c for each ray: positive going up, negative going down."""
    top: np.ndarray
    bottom: np.ndarray
    """The weight at the two faces: 1 where the ray leaves."""
    beam: np.ndarray
    """The weighted integral of each exp(−a_k t), indexed (s, ray, k)."""

    @property
    def through(self) -> np.ndarray:
        """The layer's transmittance."""
        return self.top * self.bottom


class Slab:
    """One layer's remainder as amplitudes y of its eigenmodes: dy/dt = −λ y + Σ_k b_k exp(−a_k t)."""

    top: np.ndarray
    bottom: np.ndarray
    """y at the layer's two faces (m, j, s), once the boundary conditions are met."""

    def __init__(
        self, layer: Layer, grid: Ordinates, sun: np.ndarray, source: np.ndarray, beam_above: np.ndarray
    ) -> None:
        modes, streams = source.shape[:2]
        self.grid, self.depth = grid, layer.optical_depth
        albedo = min(layer.single_scattering_albedo, _MOST_ALBEDO)
        self.loss = 1 - albedo * layer.padded_moments(beam_above.shape[1])
        self.extinction = float(self.loss[streams])
        self.beam_rates = self.loss / sun[:, None]
        self.beam_loss = self.loss * beam_above
        self.beam_below = beam_above * np.exp(-self.depth * self.beam_rates)
        self.rates, self.shapes = grid.eigenmodes(self.extinction, self.scattering(streams))
        projection = self.shapes.mT * grid.weights / self.rates[..., None]
        self.forcing = (projection @ source.reshape(modes, streams, -1)).reshape(source.shape)
        self.forcing *= self.beam_loss[:, : streams + 1]

        # Karp's scaling: each mode is counted from the face that it decays away from, so nothing grows.
        rates, beam_rates = self.rates[:, : grid.half, None, None], self.beam_rates[:, : streams + 1]
        self.decay = np.exp(-self.depth * rates[..., 0])
        self.gain_down = np.vecdot(self.forcing[:, : grid.half], _overlap(beam_rates, rates, self.depth))
        summed = beam_rates + rates
        self.gain_up = np.vecdot(self.forcing[:, grid.half :], np.expm1(-self.depth * summed) / summed)

    def scattering(self, terms: int) -> np.ndarray:
        """ω (2k + 1)(x_k − f), for a forward peak f = x_terms."""
        return (2 * np.arange(terms) + 1) * (self.loss[terms] - self.loss[:terms])

    def rays(self, rate: np.ndarray, terms: int | None = None) -> Rays:
        """The rays with these rates c, for as many terms of the beam."""
        up, down = np.maximum(rate, 0), np.maximum(-rate, 0)
        beam = _overlap(self.beam_rates[:, None, :terms] + up[:, None], down[:, None], self.depth)
        return Rays(rate, np.exp(-self.depth * down), np.exp(-self.depth * up), beam)


def _overlap(first: np.ndarray, second: np.ndarray, depth: float) -> np.ndarray:
    """G(a, b) = ∫ exp(−a t) exp(−b (h − t)) dt over a layer; finite where the two rates meet."""
    gap = np.maximum(np.abs(first - second), 1e-100)
    return np.maximum(np.exp(-depth * first), np.exp(-depth * second)) * np.expm1(-depth * gap) / -gap
