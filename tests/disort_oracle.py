"""DISORT, through nanodisort: an independent forward model for tests and benchmarks."""

import nanodisort
import numpy as np


def disort(
    layers,
    sun_deg,
    view_deg,
    azimuth_deg,
    surface_albedo=0.0,
    streams=32,
    from_ground=False,
):
    """Reflectance indexed (view, azimuth), with Nakajima and Tanaka's correction."""
    cosines = np.cos(np.radians(np.ravel(view_deg))) * (-1 if from_ground else 1)
    order, cos_sun = np.argsort(cosines), float(np.cos(np.radians(sun_deg)))
    count = max(streams + 1, *(len(layer.moments) for layer in layers))
    moments = np.array([layer.padded_moments(count) for layer in layers])

    state = nanodisort.DisortState()
    state.nstr, state.nlyr, state.nmom = streams, len(layers), count - 1
    state.ntau, state.numu, state.nphi = 1, len(cosines), np.size(azimuth_deg)
    state.usrtau = state.usrang = state.lamber = state.quiet = state.intensity_correction = True
    state.old_intensity_correction = True
    state.allocate()
    state.dtauc = np.array([layer.optical_depth for layer in layers], float)
    state.ssalb = np.array([layer.single_scattering_albedo for layer in layers], float)
    state.pmom = np.asfortranarray(moments.T)
    state.utau = np.array([sum(layer.optical_depth for layer in layers) if from_ground else 0.0], float)
    state.umu, state.phi = cosines[order], np.ravel(azimuth_deg).astype(float)
    state.umu0, state.phi0, state.fbeam, state.albedo = cos_sun, 0.0, np.pi, float(surface_albedo)
    state.solve()
    return np.array(state.uu)[np.argsort(order), 0] / cos_sun
