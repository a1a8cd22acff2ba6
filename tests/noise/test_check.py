import numpy as np
import pytest
import reference
import synthetic
import xarray as xr

from xseis.noise._check import FAULTS


def flagged(records):
    report = records.noise.check()
    return {
        (name, str(report.station.values[s]), str(report.component.values[c]))
        for name in FAULTS
        for s, c in np.argwhere(report[name].values)
    }


@pytest.mark.parametrize(
    "case",
    [
        "wghs-c50",
        "sesame-m2.1",
        "rings-3c",
        "spiral-isotropic",
        "spiral-directional",
        "circle-c",
        "line-footsteps",
        "wghs-line",
    ],
)
def test_sound_arrays_raise_no_polarity_or_clock_alarm(case):
    assert not {
        flag
        for flag in flagged(reference.records(case))
        if flag[0] in ("reversed", "clock_off", "dead", "incoherent")
    }


PLANTS = [
    ("dead", lambda u: 0 * u + 17),
    ("clipped", lambda u: np.clip(u, *np.nanpercentile(u, [2, 98]))),
    ("gappy", lambda u: np.where(np.arange(u.size) % 20_000 < 2000, np.nan, u)),
    ("wrong_gain", lambda u: 3 * u),
    ("wrong_gain", lambda u: u / 2.5),
    ("reversed", lambda u: -u),
    ("clock_off", lambda u: np.roll(u, 10)),
    ("clock_off", lambda u: np.roll(u, -200)),
    ("incoherent", lambda u: np.roll(u, 360_0)),
]


@pytest.mark.parametrize(("station", "component"), [("STN12", "Z"), ("STN19", "Z"), ("STN16", "E")])
def test_each_planted_fault_is_found_there_alone(station, component):
    records = reference.records("wghs-c50")
    before = flagged(records)
    for fault, plant in PLANTS:
        faulty = records.copy()
        faulty.loc[station, component] = plant(records.loc[station, component].values)
        new = flagged(faulty) - before
        assert (fault, station, component) in new
        assert {flag[1:] for flag in new} == {(station, component)}


def test_the_clock_offset_is_measured():
    records = synthetic.wavefield(synthetic.spiral(8, 15), synthetic.all_around())
    records[2] = np.roll(records[2], 15)
    report = records.noise.check()
    assert report.clock_offset[2].item() == pytest.approx(0.3, abs=0.01)
    xr.testing.assert_allclose(records.chunk(time=999).noise.check(), report)


def test_without_shared_waves_nothing_is_claimed():
    for count in (1, 5):
        report = synthetic.white(count).noise.check()
        assert report.ok.all()
        assert report.polarity.isnull().all()
