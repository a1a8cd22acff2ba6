"""Profiles and sections from optical fibres."""

import numpy as np
import pytest
import xarray as xr
from cables import cable, channel_at, over_changing_ground
from synthetic import notes

import xseis
from validation import sites
from validation.scores.picks import score_picks
from validation.scores.profiles import node, score_profile
from xseis.cli import main

pytestmark = pytest.mark.slow
SITE = xseis.layered_model([8, 20], [400, 700, 1800], [190, 320, 800], [1800, 1900, 2200], qs=30)
VS30 = float(xseis.vs30(SITE))


def stations_at(places):
    return {f"C{i:03d}": (place.real, place.imag) for i, place in enumerate(places)}


def noise_on(places, **settings):
    settings = {
        "gauge_length": 10,
        "rate": 50,
        "band": (2, 18),
        "distance": (300, 700),
        "noise": 0.2,
    } | settings
    return xseis.simulate(SITE, stations_at(places), 400, **settings)


def holds(ensemble, value):
    return bool(ensemble.vs30_percentile[0] <= value <= ensemble.vs30_percentile[-1])


def test_random_sites_under_bent_and_straight_cables(tmp_path):
    scores, picks = [], []
    for site in map(sites.fibre, range(900, 906)):
        result = xseis.survey(site.records, n_models=16_000)
        scores.append(score_profile(site.model, node(result, "ensemble"), [10, 20, 30]))
        picks.append(score_picks(site.model, node(result, "dispersion"), "rayleigh"))
        assert "vs_grid" not in result
        of_direction = notes(result, "cable_noise_in_line") + notes(result, "cable_noise_from_one_side")
        assert bool(of_direction) == site.name.endswith("straight")
    straight, bent = scores[::2], scores[1::2]
    assert max(score.profile for score in bent) < 5
    # These are the levels reached: straight cables read fast, and half of these six miss their interval.
    assert max(score.profile for score in straight) < 13
    assert all(abs(score.vs30) < 1.5 * score.half_width for score in scores)
    assert min(one.picks for one in picks) > 20
    assert sum(one.outliers for one in picks) <= 0.07 * sum(one.picks for one in picks)
    xseis.write_report(result, tmp_path / "report")
    xr.testing.assert_equal(xseis.open_survey(tmp_path / "report")["dispersion"], result["dispersion"])


def test_a_higher_mode_that_dominates_the_strain_is_not_taken_for_the_fundamental():
    """Most single searches end at a model of this rock site that is 37 % too fast."""
    site = sites.fibre(104)
    spectra = site.records.corr.cross_spectra()
    for seed in (0, 1):
        assert score_profile(site.model, xseis.invert(spectra, seed=seed), [10, 20, 30]).profile < 5


def test_noise_from_one_side_widens_a_straight_cables_interval_until_seismometers_join():
    sector = {"sources": "sector", "backazimuth": 45, "spread": 15}
    fibre = noise_on(cable(47), **sector).corr.cross_spectra()
    with pytest.warns(xseis.XseisWarning, match="little noise runs along it"):
        alone = xseis.invert(fibre, n_models=12_000)
    assert holds(alone, VS30)
    # A slower site is thinner too, which brings its rock into the top 30 m. So Vs30 shows half the widening.
    top = alone.vs_percentile.sel(depth=4, method="nearest")
    assert top.sel(percentile=5) < 0.85 * top.sel(percentile=50)

    ring = 110 + np.append(0, 30 * np.exp(2j * np.pi * np.arange(5) / 5))
    sensors = noise_on(ring, gauge_length=None, **sector).corr.cross_spectra()
    with pytest.warns(xseis.XseisWarning, match="little noise runs along it"):
        both = xseis.invert(fibre, sensors, n_models=12_000)
    assert float(both.vs30[0]) == pytest.approx(VS30, rel=0.03)
    assert holds(both, VS30)
    assert both.vs30_percentile[0] > 0.9 * both.vs30[0]


def test_shots_beside_a_fibre():
    """The strain is taken between geophones at the gauges' ends."""
    site = SITE.assign(reference_freq=20.0)
    line, time = 2.0 * np.arange(-1, 31), np.arange(600) / 500
    coords = {"x": ("station", line), "y": ("station", 0 * line), "time": time, "component": ["E"]}
    coords |= {
        "segment_x": ("segment", [-8.0, 67.0]),
        "segment_y": ("segment", [3.0, -2.0]),
        "station": line.astype(str),
    }
    empty = xr.DataArray(
        np.zeros((2, line.size, 1, time.size)), coords, ("segment", "station", "component", "time")
    )
    pulse = np.pi * 25 * (time - 0.1)
    wavelet = pulse * np.exp(-(pulse**2))
    motion = xseis.predict_shots(site, empty, wavelet=wavelet, force="down", fmax=90)
    strain = empty[:, 1:-1].copy(data=(motion.values[:, 2:] - motion.values[:, :-2]) / 4)
    strain = strain.assign_coords(component=["F"], gauge_length=4.0)
    predicted = xseis.predict_shots(site, strain, wavelet=wavelet, fmax=90)
    np.testing.assert_allclose(predicted, strain, atol=2e-3 * float(abs(strain).max()))

    noise = 1e-3 * float(strain.std()) * np.random.default_rng(0).standard_normal(strain.shape)
    result = xseis.survey(strain + noise, n_models=16_000)
    best = result["ensemble"].to_dataset().isel(model=0)
    assert notes(result, "shots_fitted")
    assert float(xseis.vs30(best, 15)) == pytest.approx(float(xseis.vs30(site, 15)), rel=0.02)
    assert float(best.qs[0]) == pytest.approx(30, rel=0.2)
    assert result["dispersion"].velocity.count() > 10


def test_from_the_files_of_a_long_cable_to_the_section_of_a_buried_channel(tmp_path):
    """Past the channel the route turns a corner, where the ground no longer changes."""
    dascore = pytest.importorskip("dascore")
    along = np.arange(0, 601, 5.0)
    records = over_changing_ground(along, channel_at, seconds=480)
    time = np.datetime64("2024-03-01") + np.timedelta64(25, "ms") * np.arange(records.sizes["time"])
    (tmp_path / "files").mkdir()
    for i, part in enumerate(np.array_split(np.arange(time.size), 4)):
        coords, attrs = {"distance": along, "time": time[part]}, {"gauge_length": 10.0}
        dascore.Patch(records.values[:, 0, part], coords, list(coords), attrs).io.write(
            tmp_path / f"files/{i}.h5", "dasdae"
        )
    (tmp_path / "route.csv").write_text("distance,x,y\n0,0,0\n450,450,0\n600,450,150")
    command = ["survey", tmp_path / "files", "--stations", tmp_path / "route.csv", "-o", tmp_path / "out"]
    assert main([*map(str, command), "--n-models", "16000", "--chunks", "auto"]) == 0

    result = xseis.open_survey(tmp_path / "out")
    grid = result["vs_grid"].to_dataset()
    np.testing.assert_allclose(grid.x + grid.y, grid.position.clip(0, 600), atol=1)
    true = np.array([float(xseis.vs30(xseis.layered_model(*channel_at(x)))) for x in grid.position.values])
    # Layerings of the rock fit alike, and which is taken moves the whole section from 1 to 4 % low.
    assert abs(grid.vs30 / true - 1).median() < 0.05
    assert abs(grid.vs30 / true - 1).max() < 0.08
    assert ((grid.vs30_percentile[:, 0] < true) & (true < grid.vs30_percentile[:, -1])).mean() > 0.85
    assert notes(result, "site_changes")
    assert notes(result, "cable_in_section")
    assert "ensemble" not in result
    assert result["dispersion"].velocity.isel(mode=slice(1, None)).isnull().all(), "the waves have one mode"
    assert "121 channels of a fibre" in (tmp_path / "out" / "report.html").read_text()


def test_a_short_cable_across_a_fault_is_warned_of():
    def layers_at(x):
        return [[6, 8 if x < 120 else 20, 0], [400, 520, 1500], [180, 240, 650], [1800, 1900, 2150]]

    spectra = over_changing_ground(np.arange(0, 241, 5.0), layers_at, seconds=480).corr.cross_spectra()
    with pytest.warns(xseis.XseisWarning, match="from pair to pair|not flat|sideways"):
        xseis.invert(spectra, n_models=12_000)
