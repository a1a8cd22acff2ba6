"""Many short segments are packed into spans, which must not change a sum over them."""

import numpy as np
import pytest
import xarray as xr

import xseis  # noqa: F401
from xseis.core import windows

STEPS = {
    "correlate": lambda one: one.corr.correlate(0.5, window=2, overlap=0.3).correlation,
    "psd": lambda one: one.noise.psd(window=1.5),
    "hv": lambda one: one.noise.hv([4, 6, 9], window=2, reject=None).hv,
}


@pytest.fixture(scope="module")
def segments():
    rng = np.random.default_rng(0)
    data = (rng.standard_normal((130, 1, 3, 250)) + rng.standard_normal((130, 3, 3, 250))).astype("f4")
    data[7, 1, :, 20:30] = np.nan
    coords = {"station": list("ABC"), "component": list("ZNE"), "time": np.arange(250) / 50}
    coords |= {"x": ("station", [0.0, 10, 3]), "y": ("station", [0.0, 2, 12])}
    return xr.DataArray(data, coords, ("segment", "station", "component", "time"))


@pytest.mark.parametrize("name", STEPS)
def test_sums_are_those_of_the_segments_one_by_one(name, segments, monkeypatch):
    monkeypatch.setattr(windows, "_PACKED_SAMPLES", 2**17)
    assert len(windows.packed_spans(segments.shape)) == 3
    packed, lazy = STEPS[name](segments), STEPS[name](segments.chunk(segment=17, station=2, time=100))
    monkeypatch.setattr(windows, "_MANY_SEGMENTS", np.inf)
    alone = STEPS[name](segments)
    for found in (packed, lazy):
        np.testing.assert_allclose(found, alone, atol=1e-5 * float(abs(alone).max()))


def test_no_window_of_cross_spectra_crosses_between_segments(segments):
    """Each segment has an offset of its own, which a window across two would take for a wave."""
    offsets = xr.DataArray(np.random.default_rng(1).normal(0, 300, 130), dims="segment")
    found = (segments + offsets).corr.cross_spectra([5, 8, 11], window=2, components="ZZ")
    np.testing.assert_allclose(found.coherency_real, 0.5, atol=0.08)


def test_conditioning_treats_each_segment_alone(segments):
    whitened = segments.noise.whiten(2, 15)
    for i in (0, 7, 129):
        np.testing.assert_allclose(whitened[i], segments[i].noise.whiten(2, 15), atol=1e-4)
