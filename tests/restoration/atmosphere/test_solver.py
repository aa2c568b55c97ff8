import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avhrr_restore.restoration.atmosphere.layer import RAYLEIGH, Layer, henyey_greenstein, mix
from avhrr_restore.restoration.atmosphere.ordinates import double_gauss
from avhrr_restore.restoration.atmosphere.solver import solve
from tests.disort_oracle import disort
from tests.hazy_scenes import reference_cases

HAZE = Layer(1.0, 1.0, henyey_greenstein(0.75))
STACK = [
    Layer(0.1, 1, RAYLEIGH),
    Layer(0.4, 0.9, henyey_greenstein(0.8)),
    Layer(2, 0.7, henyey_greenstein(0.5)),
]
quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)


@pytest.mark.parametrize(("streams", "every", "limits"), [(32, 1, (1e-3, 1e-2)), (64, 3, (5e-5, 1e-4))])
def test_meets_the_converged_reference(data, streams, every, limits):
    for layers, angles, albedo, peaked, truth in list(reference_cases(data))[::every]:
        found = solve(layers, *angles, surface_albedo=albedo, streams=streams)
        figures = [found.reflectance.item(), found.plane_albedo.item(), found.transmittance.item()]
        np.testing.assert_allclose(figures, truth, rtol=limits[peaked])


def test_meets_the_classic_haze_case():
    found = solve([HAZE], 0, np.degrees(np.arccos([0.1, 0.5, 1])), streams=64)
    np.testing.assert_allclose(found.reflectance.ravel(), [0.1513723, 0.1012036, 0.0390943], atol=2e-7)
    assert np.pi * found.plane_albedo.item() == pytest.approx(0.2473684, abs=2e-7)


@pytest.mark.parametrize("from_ground", [False, True])
def test_agrees_with_disort_from_above_and_below(from_ground):
    suns, views, azimuths = (20, 63), (0, 22, 60, 80), (0, 45, 180)
    found = solve(STACK, suns, views, azimuths, surface_albedo=0.3, from_ground=from_ground)
    truth = [disort(STACK, sun, views, azimuths, 0.3, 64, from_ground) for sun in suns]
    np.testing.assert_allclose(found.reflectance, truth, rtol=3e-4)


def test_a_peaked_phase_function_needs_fewer_streams_than_in_disort():
    layers, angles = [Layer(1, 0.9, henyey_greenstein(0.9))], (25, (0, 25, 55), (0, 90, 180))
    truth = disort(layers, *angles, streams=96)
    ours = np.abs(solve(layers, *angles).reflectance[0] / truth - 1).max()
    assert ours < np.abs(disort(layers, *angles) / truth - 1).max() / 3


def test_the_finer_grid_halves_the_error_of_a_thin_layer():
    case = [Layer(0.05, 1, henyey_greenstein(0.9))], 50, 68, 0
    assert solve(*case, streams=16).reflectance.item() == pytest.approx(0.01143828, rel=0.0114 / 2)


@pytest.mark.parametrize("streams", range(4, 24, 2))
def test_any_even_number_of_streams_will_do(streams):
    air = [Layer(0.1, 1, RAYLEIGH)]
    found = solve(air, 60, (0, 60), 30, streams=streams).reflectance[0]
    np.testing.assert_allclose(found, disort(air, 60, (0, 60), 30, streams=40), rtol=0.02)


@quick
@given(
    st.lists(st.tuples(st.floats(0, 50), st.floats(-0.5, 0.95)), min_size=1, max_size=2),
    st.floats(0, 89),
    st.floats(0, 0.5),
)
def test_conserves_energy(optics, sun, albedo):
    layers = [Layer(depth, 1, henyey_greenstein(asymmetry)) for depth, asymmetry in optics]
    found = solve(layers, sun, surface_albedo=albedo)
    assert (found.plane_albedo + (1 - albedo) * found.transmittance).item() == pytest.approx(1, abs=1e-7)


def test_conserves_energy_at_depth_100():
    found = solve([Layer(100, 1, henyey_greenstein(0.85))], (0, 60, 85))
    np.testing.assert_allclose(found.plane_albedo + found.transmittance, 1, rtol=0, atol=1e-7)


def test_sun_and_sensor_may_change_places():
    angles = (5, 40, 70)
    found = solve(STACK, angles, angles, (0, 100), surface_albedo=0.2).reflectance
    np.testing.assert_allclose(found, found.swapaxes(0, 1), rtol=3e-4)


def test_sixty_slices_act_as_the_whole_layer():
    slices = [Layer(1 / 60, 1, HAZE.moments)] * 60
    whole, sliced = (solve(layers, 50, 30, 40, streams=8).reflectance for layers in ([HAZE], slices))
    np.testing.assert_allclose(sliced, whole, rtol=1e-7)


@pytest.mark.parametrize("from_ground", [False, True])
@pytest.mark.parametrize("grid", [16, 24])
def test_angles_on_either_grid_are_like_those_beside_it(from_ground, grid):
    node = np.degrees(np.arccos(double_gauss(grid, 16).cosines[5]))
    angles = [node, node + 1e-4]
    found = solve(STACK, angles, angles, 30, streams=16, from_ground=from_ground).reflectance
    np.testing.assert_allclose(found, found.mean(), rtol=1e-4)


@pytest.mark.parametrize("depth", [0, 0.7])
def test_pure_absorption_follows_beers_law(depth):
    found = solve([mix([Layer(depth, 0, RAYLEIGH)])], 60, 0, surface_albedo=0.4)
    assert found.reflectance.item() == pytest.approx(0.4 * np.exp(-3 * depth))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solve([], 0), "at least one layer"),
        (lambda: solve([HAZE], 90), "solar zenith"),
        (lambda: solve([HAZE], 0, np.nan), "view zenith"),
        (lambda: solve([HAZE], 0, streams=15), "even"),
        (lambda: solve([HAZE], 0, surface_albedo=1.1), "surface albedo"),
        (lambda: Layer(-1, 1, RAYLEIGH), "optical depth"),
        (lambda: Layer(1, 2, RAYLEIGH), "single-scattering"),
        (lambda: Layer(1, 1, np.array([1, 2.1])), "moment"),
        (lambda: henyey_greenstein(1), "asymmetry"),
    ],
)
def test_refuses_what_has_no_meaning(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
