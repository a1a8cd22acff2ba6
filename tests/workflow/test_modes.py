"""The survey's check of its picks against the wavefield."""

import numpy as np
import pytest
import reference
import synthetic
import xarray as xr
from synthetic import notes

import xseis
from validation import sites
from validation.scores.profiles import ProfileScore, node, score_profile
from validation.tables.surveys import surveyed
from xseis.report import headline
from xseis.report._verdict import verdict
from xseis.workflow._survey.mode_check import Guide, Picks, check_modes


@pytest.mark.slow
def test_random_sites():
    """Six seeds in a row hold every layout and every kind of profile."""
    found = [surveyed(sites.small_array(seed), [10, 20, 30, 50]) for seed in range(900, 906)]
    scores = ProfileScore(*np.abs(np.array([one.profile for one in found], float)).T)
    assert scores.vs30.max() < 10
    assert np.sum(scores.vs30 < 5) >= 5
    assert scores.inside.sum() >= 5
    assert np.median(scores.profile) < 5
    picks = [score for one in found for score in (one.rayleigh, one.love)]
    assert sum(one.outliers for one in picks) < 0.02 * sum(one.picks for one in picks)
    assert min(one.rayleigh.octaves for one in found) > 0.5


@pytest.mark.slow
def test_neither_rounding_nor_the_seed_moves_vs30():
    """This site has minima 4 % apart in Vs30 that fit alike."""
    records, rng = sites.small_array(61).records, np.random.default_rng(0)
    rounded = (records * (1 + 4e-7 * rng.standard_normal(records.shape))).astype("f4")
    found = [
        xseis.survey(one, seed=seed)["ensemble"] for one, seed in ((records, 0), (rounded, 0), (records, 1))
    ]
    half_width = np.ptp(found[0].vs30_percentile.values) / 2
    assert np.ptp([float(one.vs30[0]) for one in found]) < half_width / 3
    assert score_profile(sites.small_array(61).model, found[0].to_dataset(), [30]).profile < 5


@pytest.mark.slow
def test_the_seed_does_not_choose_the_water_table_of_verticals():
    """A wet site and a dry one, 7 % apart in Vs30, explain these records alike."""
    found = [xseis.survey(sites.small_array(92).records, seed=seed)["ensemble"] for seed in range(3)]
    half_width = np.mean([np.ptp(one.vs30_percentile.values) / 2 for one in found])
    assert np.ptp([float(one.vs30[0]) for one in found]) < half_width / 3


@pytest.mark.slow
def test_a_ridge_that_fades_where_it_is_steepest_leaves_the_soil_in_bounds():
    """With the soil's waves out of bounds, a profile 12 % faster fits these verticals best."""
    site = sites.small_array(516)
    for seed in range(3):
        result = xseis.survey(site.records, seed=seed)
        score = score_profile(site.model, node(result, "ensemble"), [30])
        assert abs(score.vs30) < 3
        assert score.inside
        assert notes(result, "no_short_waves")
        assert verdict(result, result["site_parameters"].to_dataset()).grade in ("fair", "weak")


@pytest.mark.slow
def test_a_profile_that_rests_on_higher_modes_alone_is_called_weak():
    """Leaking waves dominate this stiff site, and a slower one explains its verticals as well."""
    result = xseis.survey(sites.small_array(709).records)
    if not score_profile(sites.small_array(709).model, node(result, "ensemble"), [30]).inside:
        assert notes(result, "only_higher_modes")
        assert verdict(result, result["site_parameters"].to_dataset()).grade == "weak"


@pytest.mark.slow
def test_superposed_modes_are_told_and_higher_modes_returned_with_or_without_a_profile():
    case = sites.small_array(900)
    result, first = (xseis.survey(case.records, invert=False, modes=modes) for modes in (None, 1))
    curve = result["dispersion"].to_dataset()
    assert "ensemble" not in result
    assert first["dispersion"].sizes["mode"] == 1
    xr.testing.assert_equal(first["dispersion"].velocity, curve.velocity.sel(mode=[0]))
    overtone = curve.velocity.sel(wave="rayleigh", mode=1).dropna("freq")
    assert overtone.size >= 6
    true = sites.true_velocity(case.model, overtone.freq.values, modes=2).values[0, 1]
    assert abs(overtone / true - 1).max(skipna=False) < 0.1
    changed = notes(result, "picks_remeasured") + notes(result, "picks_dropped")
    assert ("rayleigh", 0) in [(one["wave"], one["mode"]) for one in changed]
    assert (curve.checked == curve.velocity.notnull()).all()
    assert curve.remeasured.any()


@pytest.mark.slow
def test_where_one_mode_rules_the_plain_picks_stand():
    result = xseis.survey(reference.records("circle-c"), invert=False)
    curve, array = result["dispersion"].to_dataset().sel(freq=slice(5.3, 6.5), mode=[0]), result["array_1"]
    plain = xseis.merge_curves(
        [array[name] for name in ("slant_stack", "capon", "spac")], weights=[0.5, 1, 0.5]
    )
    assert curve.checked.all()
    assert not curve.remeasured.any()
    np.testing.assert_array_equal(curve.velocity, plain.velocity.sel(freq=curve.freq))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["sesame-m2.1", "rings-3c", "spiral-isotropic", "spiral-directional"])
def test_ellipticity(case):
    result = xseis.survey(reference.records(case), invert=False)
    found = result["array_1/ellipticity"].ellipticity.sel(mode=0, freq=slice(4.5, 10))
    assert found.notnull().mean() >= 0.8
    assert abs(found / reference.truth(case, "ellipticity0", found.freq) - 1).median() <= 0.08


@pytest.mark.slow
def test_the_field_site_from_verticals_alone():
    result = xseis.survey(reference.records("wghs-c50").sel(component="Z"))
    assert float(result["ensemble"].vs30[0]) == pytest.approx(250, rel=0.05)
    assert "rayleigh" in result["ensemble"].datum_kind


@pytest.mark.slow
def test_a_site_ten_times_larger_and_slower_has_the_same_velocities():
    records = sites.small_array(911).records
    large = records.assign_coords({name: 10 * records[name] for name in ("x", "y", "time")})
    small, large = (xseis.survey(one) for one in (records, large))
    profiles = [
        xseis.vs30(r["ensemble"].to_dataset().isel(model=0), z) for r, z in ((small, 30), (large, 300))
    ]
    assert float(profiles[1]) == pytest.approx(float(profiles[0]), rel=0.03)
    picks = large["dispersion"].velocity.sel(mode=0)
    ratio = picks.assign_coords(freq=10 * picks.freq).interp(freq=small["dispersion"].freq)
    assert abs(ratio / small["dispersion"].velocity.sel(mode=0) - 1).median() < 0.01
    assert float(large["ensemble"].top_limit / small["ensemble"].top_limit) == pytest.approx(10, rel=0.2)


@pytest.mark.slow
def test_lateral_heterogeneity_gets_unchecked_picks_and_no_profile(tmp_path):
    result = xseis.survey(synthetic.two_grounds(synthetic.spiral(), 0.35))
    assert "ensemble" not in result
    assert notes(result, "lateral_heterogeneity")[0]["scatter"] > 0.08
    assert result["dispersion"].velocity.notnull().any()
    assert not result["dispersion"].checked.any()
    assert "unchecked" in headline(result)
    assert "unchecked" in xseis.write_report(result, tmp_path).read_text("utf-8")


@pytest.mark.slow
def test_a_regional_network_gives_no_vs30():
    crust = xseis.layered_model([3000, 25_000], [5000, 6200, 8000], [2900, 3600, 4500], 2700, qs=300)
    records = xseis.simulate(crust, xseis.tutorial.stations("spiral") * 1000, "8h", rate=1, band=(0.02, 0.4))
    result = xseis.survey(records.sel(component="Z"), n_models=10_000)
    assert headline(result).startswith("There is no Vs30, since the shortest waves average over the top")
    assert result["ensemble"].vs30_percentile.isnull().all()


@pytest.mark.slow
def test_a_line_joins_the_fit_of_an_array():
    site = xseis.tutorial.model()
    line = xseis.simulate(site, xseis.tutorial.stations("line"), 100, rate=200, band=(15, 70), sources="line")
    array = xseis.tutorial.records(array="triangles-b", duration=240)
    result = xseis.survey([one.sel(component="Z") for one in (array, line)], n_models=10_000)
    picks = result["dispersion"].velocity.sel(wave="rayleigh", mode=0).dropna("freq")
    assert picks.freq.min() < 5
    assert picks.freq.max() > 40
    assert float(result["ensemble"].vs30[0]) == pytest.approx(230.8, rel=0.03)


def test_a_outlying_measurement_does_not_replace_a_pick_that_the_model_fits():
    predicted, share = np.array([[200.0] * 3, [300.0] * 3]), np.array([[0.9] * 3, [0.1] * 3])
    plain, measured = np.full((2, 2, 3), np.nan)
    plain[0], measured[0] = [206, 206, 215], [200, 185, 195]
    found = check_modes(Picks(plain, plain / 20), Picks(measured, measured / 15), Guide(predicted, share))
    np.testing.assert_array_equal(found.velocity[0], [206, 206, 195])


def test_each_fate_of_a_plain_pick():
    predicted = np.repeat([[200.0], [300.0]], 10, axis=1)
    share = np.array([[0.9, 0.9, 0.5, 0.5, *[0.1] * 6], [0.1, 0.1, 0.5, 0.5, *[0.9] * 6]])
    plain, measured = np.full((2, 2, 10), np.nan)
    plain[0] = [206, 230, 240, 240, *[303] * 6]
    measured[0, :3] = 201
    found = check_modes(Picks(plain, plain / 20), Picks(measured, measured / 50), Guide(predicted, share))
    np.testing.assert_array_equal(found.velocity[0], [206, 201, 201, *[np.nan] * 7])
    np.testing.assert_array_equal(found.velocity[1], [*[np.nan] * 4, *[303] * 6])
    np.testing.assert_array_equal(found.origin[:, [0, 1, 4]], [[0, -1, -1], [-1, -1, 0]])
