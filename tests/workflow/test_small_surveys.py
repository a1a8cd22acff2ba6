"""The survey on few sensors and on lines."""

import numpy as np
import pytest
import reference
import synthetic
import xarray as xr
from synthetic import all_around, errors, fundamental, notes, triangle

import xseis
from validation import sites
from validation.tables.wghs import FewSensors, score_subset, subsets

SITE = xseis.tutorial.model()
ROVER = {"A": (0, 0), "B": (0, 7), "C": (13, -7), "D": (-24, -14), "E": (45, 8)}


def true_curve(freq):
    return xseis.predict(SITE, freq, waves="rayleigh").velocity.values[0]


def right_for_an_octave(result, velocity=true_curve):
    error, deviations = errors(result["dispersion"].to_dataset(), velocity)
    assert error.freq.max() / error.freq.min() > 2
    assert error.size > 16
    assert error.median() <= 0.03
    assert not ((error > 0.1) & (deviations > 2)).any()


@pytest.mark.slow
def test_three_and_four_sensors_of_the_field_site():
    found = FewSensors.of([score_subset(subset) for subset in subsets(20, seed=900)])
    assert found.with_curve_and_vs30 >= 0.8
    assert found.error <= 0.05
    assert found.unforeseen <= 0.05
    assert found.outliers <= 0.2


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "band"), [(50, (1, 20)), (200, (2, 80))])
def test_a_centred_triangle_of_one_metre_under_one_mode(rate, band):
    stations = dict(zip("ABCD", triangle(1, True), strict=True))
    result = xseis.survey(
        xseis.simulate(SITE, stations, 600, rate=rate, band=band, distance=(60, 300), modes=1)
    )
    right_for_an_octave(result)
    assert result["dispersion"].velocity.sel(freq=slice(None, 8)).notnull().any()
    assert float(xseis.vs30(result["ensemble"].to_dataset().isel(model=0), 10)) == pytest.approx(
        200, rel=0.06
    )


@pytest.mark.slow
def test_a_triangle_of_one_metre_reads_a_blend_of_modes_within_its_deviation():
    stations = dict(zip("ABCD", triangle(1, True), strict=True))
    result = xseis.survey(xseis.simulate(SITE, stations, 600, rate=50, band=(1, 20), distance=(60, 300)))
    error, deviations = errors(result["dispersion"].to_dataset(), true_curve)
    assert error.median() < 0.07  # the modes' RMS wavenumber is 6 % off the fundamental's
    assert deviations.max() < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("form", ["one record", "a list", "in line"])
def test_a_roving_pair(form):
    places = {code: (np.hypot(*at), 0) if form == "in line" else at for code, at in ROVER.items()}
    records = xseis.simulate(SITE, places, 2400, rate=50, band=(1, 20), distance=(100, 400))
    turns = [
        records.sel(station=["A", code]).isel(time=slice(i * 30_000, (i + 1) * 30_000))
        for i, code in enumerate("BCDE")
    ]
    if form == "a list":
        result = xseis.survey([turn.assign_coords(station=["fixed", "moved"]) for turn in turns])
    else:
        running = (records.station == "A") | (
            xr.DataArray(np.arange(-1, 4), dims="station") == records.time // 600
        )
        result = xseis.survey(records.where(running))
    right_for_an_octave(result)
    assert float(result["ensemble"].vs30[0]) == pytest.approx(230.8, rel=0.1)
    assert bool(notes(result, "one_way_as_isotropic")) == (form == "in line")
    assert not notes(result, "channels_kept") + notes(result, "channels_set_aside")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radius", "band", "noise", "cause"),
    [(10, (1, 20), 1000, "noise"), (0.3, (1, 4), 0.2, "long_waves"), (10, (14, 20), 0.05, "short_waves")],
)
def test_no_curve_names_its_cause(radius, band, noise, cause):
    result = xseis.survey(
        synthetic.wavefield(triangle(radius), all_around(), band=band, noise=noise), invert=False
    )
    assert result["dispersion"].velocity.isnull().all()
    assert notes(result, f"cause_{cause}")
    assert ("No coherent" in result.attrs["notes"]) == (cause == "noise")


@pytest.mark.slow
def test_the_field_line_of_continuous_shots():
    result = xseis.survey(reference.records("zurich-line"), modes=3)
    curve = result["dispersion"].to_dataset()
    assert reference.score(curve, "zurich-line", "R0").error <= 0.02
    assert curve.velocity.sel(freq=slice(150, None)).isnull().all()
    assert notes(result, "air_wave")
    assert notes(result, "source_near_end")
    assert result["ensemble"].misfit[0] < 1


@pytest.mark.slow
def test_the_field_line_of_shots(tmp_path):
    result = xseis.survey(reference.records("wghs-line"))
    assert reference.score(result["dispersion"].to_dataset(), "wghs-line", "R0").unforeseen == 0
    assert float(result["ensemble"].vs30[0]) == pytest.approx(250, rel=0.05)
    assert notes(result, "shots_fitted")
    assert result["dispersion"].checked.sum() > 35
    result.to_netcdf(tmp_path / "tree.nc")
    xr.testing.assert_identical(xr.load_datatree(tmp_path / "tree.nc"), result)
    assert "air wave" in xseis.write_report(result, tmp_path / "out").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [903, 908])
def test_a_line_whose_ridge_passes_to_higher_modes(seed):
    _, records, model = sites.clean_line(seed)
    result = xseis.survey(records)
    best = result["ensemble"].to_dataset().isel(model=0)
    ridge = xseis.invert(result["array_1/slant_stack"].to_dataset())
    for found, within in ((best, 0.03), (ridge.isel(model=0), 0.1)):
        assert float(xseis.vs30(found, 10) / xseis.vs30(model, 10)) == pytest.approx(1, abs=within)
    error, deviations = errors(
        result["dispersion"].to_dataset(), lambda freq: xseis.predict(model, freq).velocity.values[0, 0]
    )
    assert not ((error > 0.1) & (deviations > 2)).any()
    assert notes(result, "picks_renumbered")
    assert ridge.superposed.any()


@pytest.mark.slow
def test_a_passive_line_with_noise_from_the_side():
    records = synthetic.wavefield(synthetic.line(12, 5), [(fundamental, 45, 1, 0.6)], seconds=200)
    result = xseis.survey(records)
    assert notes(result, "one_way_as_in_line")
    assert errors(result["dispersion"].to_dataset(), fundamental)[1].max() < 2
    assert result["ensemble"].vs30_percentile[0] < 0.8 * result["ensemble"].vs30[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(900, 906), 21, 301])
def test_far_stations_are_not_called_faulty(seed):
    """At the last two sites, sound stations far from the rest can pass for reversed or late."""
    report = sites.small_array(seed).records.noise.check()
    assert not (report.reversed | report.clock_off | report.incoherent).any()
