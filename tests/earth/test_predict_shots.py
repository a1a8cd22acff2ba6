import numpy as np
import pytest
import xarray as xr

import xseis
from validation import sites

SITE = xseis.tutorial.model().assign(reference_freq=20.0)
SHOTS = xseis.tutorial.shots(noise=0)
WAVELET = np.exp(-(((np.arange(60) - 20) / 4) ** 2))


def blank(components, shots=SHOTS):
    return 0 * shots.isel(component=[0] * len(components)).assign_coords(component=list(components))


def test_it_matches_shots_that_another_solver_made():
    site = sites.flat_line(900)
    assert xr.corr(xseis.predict_shots(site.model, site.records), site.records, "time").median() > 0.97


def test_only_the_wavelet_is_taken_from_the_records():
    right, wrong = (xseis.predict_shots(model, SHOTS) for model in (SITE, SITE.assign(vs=SITE.vs * 1.2)))
    assert (right - SHOTS).std() < 0.05 * SHOTS.std()
    assert xr.corr(wrong, SHOTS, "time").median() < 0.5
    assert "predict_shots" in right.attrs["history"]


@pytest.mark.parametrize(("force", "silent"), [("down", "N"), ("along", "N"), ("across", "ZE")])
def test_a_force_moves_only_its_own_plane(force, silent):
    energy = xseis.predict_shots(SITE, blank("ZNE"), wavelet=WAVELET, force=force).std(
        ["segment", "station", "time"]
    )
    assert energy.component[energy < 1e-5 * energy.max()].values.tolist() == list(silent)


def test_turning_the_line_turns_the_motion():
    line = blank("ZNE")
    turned = line.assign_coords(x=line.y, y=line.x, segment_x=line.segment_y, segment_y=line.segment_x)
    east, north = (xseis.predict_shots(SITE, one, wavelet=WAVELET) for one in (line, turned))
    np.testing.assert_allclose(north.sel(component="N"), east.sel(component="E"), atol=1e-5 * abs(east).max())


def test_a_steady_push_sinks_the_surface_as_boussinesq_says():
    rock = xseis.layered_model([], 3**0.5 * 1000, 1000, 2000)
    push = 1000 * np.sin(np.pi * np.arange(250) / 250) ** 2
    found = xseis.predict_shots(rock, blank("Z"), wavelet=push, fmax=30).isel(segment=1, station=0).min()
    assert found == pytest.approx(-1000 * 0.75 / (2 * np.pi * 2e9 * 5), rel=0.01)


def test_gaps_and_the_trace_at_the_source_are_missing():
    shots = SHOTS.assign_coords(segment_x=("segment", [-15, 4, 51, 61])).where(SHOTS.x != 10)
    missing = xseis.predict_shots(SITE, shots).isnull().any(["component", "time"])
    assert np.argwhere(missing.values).tolist() == [[0, 5], [1, 2], [1, 5], [2, 5], [3, 5]]


def test_refusals():
    with pytest.raises(xseis.InputError, match="segment_x"):
        xseis.predict_shots(SITE, SHOTS.drop_vars("segment_x"))
    with pytest.raises(xseis.InputError, match="at most 250"):
        xseis.predict_shots(SITE, SHOTS, wavelet=np.ones(300))
    with pytest.raises(xseis.InputError, match="noise.rotate"):
        xseis.predict_shots(SITE, blank("Z12"))
