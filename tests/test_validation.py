"""The random sites, their scorers, the list of reference data, and the command that writes the tables."""

import ast
import shutil
from pathlib import Path

import numpy as np
import pytest
import reference
import xarray as xr

import xseis
from validation import __main__ as command
from validation import data, sites
from validation.scores.picks import score_picks
from validation.scores.profiles import harmonic_mean, score_grid, score_profile
from validation.tables import TABLES, Table
from validation.tables.headlines import headlines
from validation.tables.page import read_table

ROOT = Path(__file__).parents[1]
MODEL = xr.Dataset(
    {
        "thickness": ("layer", [10.0, 0.0]),
        "vp": ("layer", [400.0, 1000.0]),
        "vs": ("layer", [200.0, 500.0]),
        "density": ("layer", [1800.0, 2000.0]),
    }
)


def test_the_random_sites_owe_nothing_to_xseis():
    for path in (ROOT / "validation" / "sites").glob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        assert not [name for name in modules if name.startswith("xseis")], path.name
        assert all(name.startswith("validation.sites") for name in modules if name.startswith("validation"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "seed", "samples"),
    [
        (sites.small_array, 61, [-0.2049, -0.18, 0.5923]),
        (sites.flat_line, 2, [0.1396, 0.3431, 0.0003]),
        (sites.fibre, 104, [-0.4219, -0.6554, -0.8319]),
        (sites.section, 2, [-0.2188, 0.0923, -0.0835]),
        (sites.volume, 0, [1.7325, -0.1439, -0.0682]),
    ],
)
def test_a_seed_always_gives_the_same_site(make, seed, samples):
    """The published tables and the sites in the cache both rely on it."""
    found = make(seed).records.values
    np.testing.assert_allclose(found[np.isfinite(found)][[1000, 5000, 20_000]], samples, atol=1e-3)


def test_time_averages_are_travel_times():
    expected = [200, 200, 30 / (10 / 200 + 20 / 500)]
    np.testing.assert_allclose(harmonic_mean(MODEL, [4, 10, 30]), expected)


def test_a_profile_is_scored_by_its_worst_depth():
    found = MODEL.assign(vs=("layer", [220.0, 500.0])).expand_dims("model")
    score = score_profile(MODEL, found.assign(vs30_percentile=("percentile", [340.0, 360.0])), [10, 30])
    assert score[:4] == pytest.approx((10, 100 * (0.09 / (10 / 220 + 0.04) - 1), False, 3))
    assert score_profile(MODEL, None, [10]).profile == 100


def test_places_that_a_section_leaves_out_count_against_it():
    true = MODEL.expand_dims(x=np.arange(20.0, 120))
    half = true.sel(x=slice(79)).assign(vs30=lambda one: 333.0 + 0 * one.x)
    half["vs30_percentile"] = half.vs30 + xr.DataArray([-5, 5], dims="percentile")
    score = score_grid(true, half.swap_dims(x="position"), [10])
    assert (score.profile, score.worst_tenth, score.inside) == pytest.approx((0, 100, 0.6))


def test_picks_are_held_to_the_mode_that_they_claim():
    true = sites.true_velocity(MODEL, np.array([4.0, 20.0, 40.0]), modes=2)
    picks = true * xr.DataArray([1.0, 1.2, 1.0], dims="freq")
    curve = xr.Dataset({"velocity": picks.fillna(480), "velocity_std": 0.02 * picks})
    assert score_picks(MODEL, curve, "rayleigh") == pytest.approx((6, 3, 3, 2 / 6))
    assert score_picks(MODEL, curve, "love").picks == 0


def test_every_published_file_has_its_source_and_licence():
    listed = data.listed()
    assert len({one.file for one in listed}) == len(listed)
    for one in listed:
        assert len(one.sha256) == 64
        assert bool(one.path) == (one.origin == "copy")
        assert bool(one.repository) == bool(one.licence) == (one.origin != "computed")
        assert len(one.commit) == 40 or not one.path
    assert all(data.files_of(name) for table in TABLES.values() for name in table.needs)


@pytest.mark.parametrize("name", sorted({one.file.split("/")[0] for one in data.listed()}))
def test_the_reference_data_at_hand_are_those_listed(name):
    assert reference.path(name) == data.fetch(name)


def test_the_readme_repeats_the_tables():
    page = ROOT / "docs" / "validation.md"
    assert read_table(ROOT / "README.md", "headlines") == headlines(page)
    assert all(len(read_table(page, name)) > 1 for name in TABLES)


def test_the_command_remakes_what_it_can_and_names_the_rest(tmp_path, monkeypatch, capsys):
    (tmp_path / "docs").mkdir()
    for name in ("README.md", "docs/validation.md"):
        shutil.copy(ROOT / name, tmp_path / name)
    rows = [["data", "change"], ["a curve", "0.1"]]
    monkeypatch.setitem(TABLES, "seeds", Table(lambda: rows))
    monkeypatch.setenv("XSEIS_DATA", str(tmp_path / "empty"))
    assert command.main(["mirandola", "seeds"], tmp_path) == 0
    assert read_table(tmp_path / "docs/validation.md", "seeds") == rows
    kept = (read_table(root / "docs/validation.md", "mirandola") for root in (tmp_path, ROOT))
    assert next(kept) == next(kept)
    assert "for lack of data: mirandola." in capsys.readouterr().out
    with pytest.raises(xseis.FileError, match="no public address"):
        data.fetch("mirandola")
