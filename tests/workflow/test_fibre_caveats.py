"""What a survey tells of a fibre's picks when no fit of the wavefield replaces them."""

from types import SimpleNamespace

import pytest
from cables import cable
from synthetic import notes

import xseis
from xseis.workflow._survey import wavefield_fit

SITE = xseis.layered_model([8], [400, 900], [190, 420], [1800, 2000])


@pytest.mark.parametrize("fit", ["skipped", "failed"])
def test_the_direction_of_the_noise_is_still_warned_of(fit, monkeypatch):
    stations = {f"C{i:03d}": (place.real, place.imag) for i, place in enumerate(cable(24))}
    records = xseis.simulate(SITE, stations, 200, gauge_length=10, rate=50, band=(2, 18), noise=0.2)
    failed = SimpleNamespace(fitted=[], failures=["unexplained"])
    monkeypatch.setattr(wavefield_fit, "_inversion", lambda *_: (failed, []))
    monkeypatch.setattr(wavefield_fit, "beyond_flat_layers", lambda _: 0.5 if fit == "skipped" else None)
    told = xseis.survey(records, n_models=2_000)
    assert notes(told, "cable_in_section" if fit == "skipped" else "wavefield_unexplained")
    assert notes(told, "one_way_as_isotropic") + notes(told, "one_way_as_in_line")
