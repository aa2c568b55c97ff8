"""Plane-parallel radiative transfer after Budak and Selivanov.

Radiance is a small-angle part, known in closed form, plus a smooth remainder R found by discrete
ordinates. With d_k = 1 − ω x_k and Z_k = exp(−∫ d_k dτ / μ0), and for any sequence u

    S[u] = Σ_(k<n) (2k + 1) / 4π · (u_k − u_n) P_k(cos γ),

the small-angle part is Z_n δ(beam) + S[Z], and R has the source F = (μ / μ0 − 1) S[d Z].
Optical depth grows downward, and μ > 0 is light that travels down.

Array axes: m azimuthal mode, i direction of the grid, j eigenmode, k term of S, s sun, v view.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import legendre_p_all

from avhrr_restore.restoration.atmosphere.layer import Layer
from avhrr_restore.restoration.atmosphere.ordinates import Ordinates, double_gauss, harmonics

MOST_STREAMS = 128
_MOST_ALBEDO = 1 - 1e-10  # at 1 the slowest pair of eigenmodes coincide


@dataclass(frozen=True, eq=False)
class Solution:
    """Light in and out of an atmosphere, per unit of sunlight on a level surface."""

    reflectance: np.ndarray
    """π L / μ0 of the diffuse light, indexed (sun, view, azimuth)."""
    plane_albedo: np.ndarray
    """Upward flux at the top, for each sun."""
    transmittance: np.ndarray
    """Direct and diffuse downward flux at the ground, for each sun."""


def solve(
    layers: Sequence[Layer],
    solar_zenith_deg: ArrayLike,
    view_zenith_deg: ArrayLike = (),
    relative_azimuth_deg: ArrayLike = 0.0,
    *,
    surface_albedo: float = 0.0,
    streams: int = 32,
    from_ground: bool = False,
) -> Solution:
    """Solve for `layers`, the first on top, over a Lambertian surface, at every combination of the angles.

    A relative azimuth of 0° is forward scattering, and 180° puts the sun behind the sensor. The view is
    from above the atmosphere, or of the sky if `from_ground`. Without views only fluxes are computed.

    >>> from avhrr_restore.restoration.atmosphere.layer import henyey_greenstein
    >>> haze = Layer(1.0, 1.0, henyey_greenstein(0.75))
    >>> solve([haze], 0, [0, 60]).reflectance.ravel().round(5)
    array([0.03909, 0.1012 ])
    """
    _check(layers, surface_albedo, streams)
    sun = _cosines(solar_zenith_deg, "solar")
    view = _cosines(view_zenith_deg, "view") * (1 if from_ground else -1)
    azimuth = np.radians(np.ravel(relative_azimuth_deg))
    symmetric = (sun == 1).all() or (np.abs(view) == 1).all()
    grid = double_gauss(streams, 1 if symmetric else streams)
    sun_harmonics, view_harmonics = np.split(
        harmonics(np.concatenate([sun, view]), streams, len(grid.harmonics)), [len(sun)], axis=2
    )
    series = _series_on_grid(grid, sun_harmonics)
    slabs = _stack(layers, grid, sun, series * (grid.cosines[:, None] / sun - 1)[..., None])

    beam = slabs[-1].beam_below
    small_angle = np.einsum("misk,sk->mis", series, beam[:, : streams + 1])
    beam_flux = sun * beam[:, streams] + grid.flux_weights @ small_angle[0, : grid.half]
    _join(slabs, *_ground(grid, surface_albedo, beam_flux, small_angle))
    flux_down = beam_flux + grid.flux_weights @ slabs[-1].shapes[0, : grid.half] @ slabs[-1].bottom[0]
    flux_up = grid.flux_weights @ slabs[0].shapes[0, grid.half :] @ slabs[0].top[0]

    radiance = np.zeros((len(sun), len(view), len(azimuth)))
    if len(view):
        radiance = _radiance(slabs, sun, view, view_harmonics, azimuth, surface_albedo * flux_down / np.pi)
    return Solution(np.pi * radiance / sun[:, None, None], flux_up / sun, flux_down / sun)


def _check(layers: Sequence[Layer], surface_albedo: float, streams: int) -> None:
    if not layers:
        raise ValueError("an atmosphere needs at least one layer")
    if not 0 <= surface_albedo <= 1:
        raise ValueError(f"the surface albedo must lie in 0 to 1, not {surface_albedo}")
    if streams % 2 or not 4 <= streams <= MOST_STREAMS:
        raise ValueError(f"streams must be even and from 4 to {MOST_STREAMS}, not {streams}")


def _cosines(zenith_deg: ArrayLike, name: str) -> np.ndarray:
    zenith_deg = np.ravel(zenith_deg).astype(float)
    if not ((zenith_deg >= 0) & (zenith_deg < 90)).all():
        raise ValueError(f"{name} zenith angles must be at least 0° and below 90°")
    return np.cos(np.radians(zenith_deg))


def _overlap(first: np.ndarray, second: np.ndarray | float, depth: float) -> np.ndarray:
    """G(a, b) = ∫ exp(−a t) exp(−b (h − t)) dt over a layer; finite where the two rates meet."""
    gap = np.maximum(np.abs(first - second), 1e-100)
    return np.maximum(np.exp(-depth * first), np.exp(-depth * second)) * np.expm1(-depth * gap) / -gap


def _series_on_grid(grid: Ordinates, sun_harmonics: np.ndarray) -> np.ndarray:
    """The factor of each u_k in S[u], cut at n = streams, indexed (m, i, s, k)."""
    modes, streams, suns = sun_harmonics.shape
    series = np.empty((modes, streams, suns, streams + 1))
    weighted = sun_harmonics.mT * (2 * np.arange(streams) + 1) / (4 * np.pi)
    np.multiply(grid.harmonics.mT[:, :, None], weighted[:, None], out=series[..., :-1])
    series[..., -1] = -grid.harmonics.mT @ weighted.mT
    return series


class _Slab:
    """One layer's remainder as amplitudes y of its eigenmodes: dy/dt = −λ y + Σ_k b_k exp(−a_k t)."""

    top: np.ndarray
    bottom: np.ndarray
    """y at the layer's two faces (m, j, s), once `_join` has met the boundary conditions."""

    def __init__(
        self, layer: Layer, grid: Ordinates, sun: np.ndarray, source: np.ndarray, beam_above: np.ndarray
    ) -> None:
        modes, streams = source.shape[:2]
        self.grid, self.depth = grid, layer.optical_depth
        albedo = min(layer.single_scattering_albedo, _MOST_ALBEDO)
        moments = layer.padded_moments(beam_above.shape[1])
        loss = 1 - albedo * moments
        self.extinction = float(loss[streams])
        self.scattering = albedo * (2 * np.arange(streams) + 1) * (moments[:streams] - moments[streams])
        self.beam_rates = loss / sun[:, None]
        self.beam_loss = loss * beam_above
        self.beam_below = beam_above * np.exp(-self.depth * self.beam_rates)
        self.rates, self.shapes = grid.eigenmodes(self.extinction, self.scattering)
        projection = self.shapes.mT * grid.weights / self.rates[..., None]
        self.forcing = (projection @ source.reshape(modes, streams, -1)).reshape(source.shape)
        self.forcing *= self.beam_loss[:, : streams + 1]

        # Karp's scaling: each mode is counted from the face that it decays away from, so nothing grows.
        rates, beam_rates = self.rates[:, : grid.half, None, None], self.beam_rates[:, : streams + 1]
        self.decay = np.exp(-self.depth * rates[..., 0])
        self.gain_down = np.vecdot(self.forcing[:, : grid.half], _overlap(beam_rates, rates, self.depth))
        summed = beam_rates + rates
        self.gain_up = np.vecdot(self.forcing[:, grid.half :], np.expm1(-self.depth * summed) / summed)

    def emerging(self, view: np.ndarray, view_harmonics: np.ndarray) -> tuple[np.ndarray, ...]:
        """Integrate the source along each ray through the layer.

        Gives the scattered remainder (m, v, s), the integral of each term of F (v, s, k), and the
        layer's transmittance for the remainder (v).
        """
        rate = self.extinction / np.abs(view)
        on_node = (np.abs(self.rates[..., None] / rate - 1) < 1e-8).any(axis=(0, 1))
        rate = np.where(on_node, rate * (1 + 3e-8), rate)
        through, beam_rates = np.exp(-self.depth * rate), self.beam_rates[None]
        kernel = (view_harmonics.mT * (self.scattering / 2)) @ (self.grid.harmonics * self.grid.weights)
        coupling = kernel @ self.shapes / (self.rates[:, None] - (np.sign(view) * rate)[:, None])
        at_top, at_bottom = coupling @ self.top, coupling @ self.bottom
        if view[0] < 0:
            faces = at_top - at_bottom * through[:, None]
            along = _overlap(beam_rates + rate[:, None, None], 0.0, self.depth)
        else:
            faces = at_top * through[:, None] - at_bottom
            along = _overlap(beam_rates, rate[:, None, None], self.depth)
        modes, streams, suns, terms = self.forcing.shape
        forced = (coupling @ self.forcing.reshape(modes, streams, -1)).reshape(modes, -1, suns, terms)
        return faces + np.vecdot(forced, along[..., :terms]), along * self.beam_loss, through


def _stack(layers: Sequence[Layer], grid: Ordinates, sun: np.ndarray, source: np.ndarray) -> list[_Slab]:
    terms = max(len(grid.cosines), *(len(layer.moments) for layer in layers)) + 1
    slabs, beam = [], np.ones((len(sun), terms))
    for layer in layers:
        slabs.append(_Slab(layer, grid, sun, source, beam))
        beam = slabs[-1].beam_below
    return slabs


def _ground(
    grid: Ordinates, albedo: float, beam_flux: np.ndarray, small_angle: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """R = A E / π − S[Z] going up, as a matrix on the downward remainder and an offset."""
    reflection = np.zeros((len(small_angle), grid.half, grid.half))
    reflection[0] = albedo / np.pi * grid.flux_weights
    offset = -small_angle[:, grid.half :]
    offset[0] += albedo / np.pi * beam_flux
    return reflection, offset


def _join(slabs: Sequence[_Slab], reflection: np.ndarray, offset: np.ndarray) -> None:
    """Solve the banded system of interfaces and boundaries by block elimination, all modes at once.

    Going up, everything below a face is summed up as upward = reflection · downward + offset.
    Going down from the top, where no remainder enters, each layer's amplitudes then follow.
    """
    half = reflection.shape[1]
    steps = []
    for slab in reversed(slabs):
        along, against = slab.shapes[:, :half, :half], slab.shapes[:, half:, :half]
        # Amplitudes of the rising modes, from those of the falling ones: at the bottom, then at the top.
        rising = np.linalg.solve(
            along - reflection @ against, np.concatenate([reflection @ along - against, offset], axis=2)
        )
        echo, glow = rising[..., :half], rising[..., half:]
        top_echo = slab.decay * echo * slab.decay.mT
        top_glow = slab.decay * (echo @ slab.gain_down + glow) + slab.gain_up
        entry, returned = np.linalg.inv(along + against @ top_echo), against @ top_glow
        reflection = (against + along @ top_echo) @ entry
        offset = along @ top_glow - reflection @ returned
        steps.append((entry, returned, echo, glow))
    downward = np.zeros_like(offset)
    for slab, (entry, returned, echo, glow) in zip(slabs, reversed(steps), strict=True):
        falling_top = entry @ (downward - returned)
        falling_bottom = slab.decay * falling_top + slab.gain_down
        rising_bottom = echo @ falling_bottom + glow
        slab.top = np.concatenate([falling_top, slab.decay * rising_bottom + slab.gain_up], axis=1)
        slab.bottom = np.concatenate([falling_bottom, rising_bottom], axis=1)
        downward = slab.shapes[:, :half] @ slab.bottom


def _radiance(
    slabs: Sequence[_Slab],
    sun: np.ndarray,
    view: np.ndarray,
    view_harmonics: np.ndarray,
    azimuth: np.ndarray,
    ground_radiance: np.ndarray,
) -> np.ndarray:
    """Diffuse radiance (s, v, azimuth). F and S[Z] take the whole series here, not the grid's cut."""
    upward, beam = view[0] < 0, slabs[-1].beam_below
    scattered = np.zeros((len(view_harmonics), len(view), len(sun)))
    sequence = np.zeros((len(view), *beam.shape))
    reach = np.ones((len(view), 1))
    for slab in slabs if upward else reversed(slabs):
        remainder, source, through = slab.emerging(view, view_harmonics)
        weight = reach / np.abs(view)[:, None]
        scattered += weight * remainder
        sequence += (weight * (view[:, None] / sun - 1))[..., None] * source
        reach = reach * through[:, None]
    if upward:
        scattered[0] += reach * ground_radiance
        sequence -= reach[..., None] * beam
    else:
        sequence += beam
    order = np.arange(len(scattered))[:, None]
    smooth = scattered.T @ (np.where(order, 2, 1) * np.cos(order * azimuth))
    return smooth + _whole_series(sequence.swapaxes(0, 1), sun, view, azimuth)


def _whole_series(sequence: np.ndarray, sun: np.ndarray, view: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """S[u] for u indexed (s, v, k), summed directly in the scattering angle."""
    sines = np.outer(np.sqrt(1 - sun**2), np.sqrt(1 - view**2))
    cos_scattering = np.outer(sun, view)[..., None] + sines[..., None] * np.cos(azimuth)
    count = sequence.shape[-1] - 1
    factors = (sequence[..., :-1] - sequence[..., -1:]) * (2 * np.arange(count) + 1) / (4 * np.pi)
    return np.einsum("svk,ksva->sva", factors, legendre_p_all(count - 1, cos_scattering)[0])
