"""Radiance in any direction from the solved remainder, in the notation of `solver`.

The source is iterated once. It is integrated along the directions of a finer grid, with a longer series,
and that light is scattered into the view. Light scattered twice, which sets the error of a thin layer,
is then as good as on the finer grid, for which no eigenmodes are needed.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import legendre_p_all

from avhrr_restore.restoration.atmosphere.ordinates import Ordinates
from avhrr_restore.restoration.atmosphere.slab import Rays, Slab


class FineField:
    """The remainder on the finer grid. `ground` is the radiance of the surface, for each sun."""

    def __init__(
        self,
        slabs: Sequence[Slab],
        fine: Ordinates,
        sun: np.ndarray,
        sun_harmonics: np.ndarray,
        ground: np.ndarray,
    ) -> None:
        self._slabs, self._fine, self._sun, self._ground = slabs, fine, sun, ground
        self._terms = len(fine.cosines)
        self._sun_terms = sun_harmonics.transpose(2, 0, 1) * ((2 * np.arange(self._terms) + 1) / (4 * np.pi))
        self._slant = fine.cosines / sun[:, None] - 1
        self._couplings = [self._coupling(slab) for slab in slabs]
        self._faces = self._at_faces()

    def radiance(self, view: np.ndarray, view_harmonics: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """Diffuse radiance (s, v, azimuth). F and S[Z] take the whole series here, not a grid's cut."""
        upward, beam = view[0] < 0, self._slabs[-1].beam_below[:, None]
        scattered = np.zeros((len(self._sun), len(view_harmonics), len(view)))
        sequence = np.zeros((len(self._sun), len(view), beam.shape[-1]))
        reach = np.ones(len(view))
        layers = list(zip(self._slabs, self._couplings, pairwise(self._faces), strict=True))
        for slab, coupling, faces in layers if upward else reversed(layers):
            rays, weight = self._view_rays(slab, view), reach / np.abs(view)
            source = rays.beam * slab.beam_loss[:, None]
            kernel = self._fine.by_direction @ (view_harmonics * (slab.scattering(self._terms)[:, None] / 2))
            integrals = self._integrals(slab, coupling, faces, rays, source)
            scattered += weight * (self._fine.weights @ (integrals * kernel))
            sequence += (weight * (view / self._sun[:, None] - 1))[..., None] * source
            reach = reach * rays.through
        if upward:
            scattered[:, 0] += reach * self._ground[:, None]
            sequence -= reach[:, None] * beam
        else:
            sequence += beam
        order = np.arange(len(view_harmonics))[:, None]
        smooth = scattered.mT @ (np.where(order, 2, 1) * np.cos(order * azimuth))
        return smooth + _whole_series(sequence, self._sun, view, azimuth)

    def _coupling(self, slab: Slab) -> np.ndarray:
        """What each eigenmode scatters into each fine direction (m, i, j)."""
        grid, streams = slab.grid, len(slab.grid.cosines)
        kernel = grid.harmonics * (slab.scattering(streams)[:, None] / 2 * grid.weights)
        return self._fine.by_direction[..., :streams] @ (kernel @ slab.shapes)

    def _cut(self, sequence: np.ndarray) -> np.ndarray:
        """u_k − u_n, for the finer grid's n."""
        return sequence[..., : self._terms] - sequence[..., self._terms, None]

    def _at_faces(self) -> list[np.ndarray]:
        """R (s, m, i) at each face from the top down."""
        half = self._fine.half
        steps = [self._gain(*layer) for layer in zip(self._slabs, self._couplings, strict=True)]
        beam = self._sun_terms * self._cut(self._slabs[-1].beam_below)[:, None]
        up = [-(self._fine.by_direction[:, half:] @ beam[..., None])[..., 0]]
        up[0][:, 0] += self._ground[:, None]
        down = [np.zeros_like(up[0])]
        for gain, through in steps:
            down.append(down[-1] * through + gain[..., :half])
        for gain, through in reversed(steps):
            up.append(up[-1] * through + gain[..., half:])
        return [np.concatenate(halves, axis=2) for halves in zip(down, reversed(up), strict=True)]

    def _gain(self, slab: Slab, coupling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What a layer adds to each fine direction (s, m, i), and its transmittance in one hemisphere."""
        fine = self._fine
        rays = slab.rays(-slab.extinction / fine.cosines, self._terms + 1)
        coupling = coupling / (slab.rates[:, None] + rays.rate[:, None])
        faces = (coupling @ slab.top) * rays.top[:, None] - (coupling @ slab.bottom) * rays.bottom[:, None]
        forced = coupling @ slab.forcing.transpose(2, 0, 1, 3)
        gain = faces.transpose(2, 0, 1) + np.vecdot(forced, rays.beam[:, None, :, : forced.shape[-1]])
        source = self._cut(rays.beam * slab.beam_loss[:, None, : self._terms + 1]) * self._slant[..., None]
        gain += ((fine.by_direction * source[:, None]) @ self._sun_terms[..., None])[..., 0]
        return gain / np.abs(fine.cosines), rays.through[: fine.half]

    def _view_rays(self, slab: Slab, view: np.ndarray) -> Rays:
        rate = -slab.loss[self._terms] / view
        # The integrals are 0/0 for a view on a node of either grid.
        poles = np.concatenate([slab.rates.ravel(), slab.extinction / self._fine.cosines])
        on_node = (np.abs(poles[:, None] / rate - 1) < 1e-8).any(axis=0)
        return slab.rays(np.where(on_node, rate * (1 + 3e-8), rate))

    def _integrals(
        self,
        slab: Slab,
        coupling: np.ndarray,
        faces: tuple[np.ndarray, np.ndarray],
        rays: Rays,
        source: np.ndarray,
    ) -> np.ndarray:
        """∫ R dt with each ray's weight (s, m, i, v). By parts it needs only the faces and the source."""

        def across(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
            return top[..., None] * rays.top - bottom[..., None] * rays.bottom

        forcing, cosines = slab.forcing.transpose(2, 0, 1, 3), self._fine.cosines[:, None]
        amplitudes = across(slab.top.transpose(2, 0, 1), slab.bottom.transpose(2, 0, 1))
        amplitudes += forcing @ rays.beam[:, None, :, : forcing.shape[-1]].mT
        amplitudes /= slab.rates[..., None] + rays.rate
        direct = self._fine.by_direction @ (self._sun_terms[..., None] * self._cut(source).mT[:, None])
        total = cosines * across(*faces) + coupling @ amplitudes + direct * self._slant[:, None, :, None]
        return total / (slab.extinction + cosines * rays.rate)


def _whole_series(sequence: np.ndarray, sun: np.ndarray, view: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """S[u] for u indexed (s, v, k), summed directly in the scattering angle."""
    sines = np.outer(np.sqrt(1 - sun**2), np.sqrt(1 - view**2))
    cos_scattering = np.outer(sun, view)[..., None] + sines[..., None] * np.cos(azimuth)
    count = sequence.shape[-1] - 1
    factors = (sequence[..., :-1] - sequence[..., -1:]) * (2 * np.arange(count) + 1) / (4 * np.pi)
    return np.einsum("svk,ksva->sva", factors, legendre_p_all(count - 1, cos_scattering)[0])
