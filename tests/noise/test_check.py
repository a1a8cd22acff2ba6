import numpy as np
import pytest
import reference
import synthetic
import xarray as xr

import xseis
from xseis.core.vocabulary import CHANNEL_FAULTS


def flagged(records):
    report = records.noise.check()
    return {
        (name, str(report.station.values[s]), str(report.component.values[c]))
        for name in CHANNEL_FAULTS
        if name in report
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


@pytest.mark.slow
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


@pytest.mark.parametrize("step", [0.3, 1, 2, 4])
def test_coarse_steps_are_not_clipping(step):
    records = np.round(synthetic.white(6, 20_000, 3) / step)
    assert not records.noise.check().clipped.any()
    if step < 1:
        assert records.clip(-5, 5).noise.check().clipped.all()


@pytest.mark.parametrize("shot", [-0.5, -5, 11.5])
def test_nearness_to_a_shot_is_not_a_wrong_gain(shot):
    x = np.arange(24.0)
    spreading = abs(x - shot) ** -0.7 * np.exp(-0.03 * abs(x - shot))
    records = xseis.from_numpy(
        synthetic.white(24).values * spreading[:, None, None], 50, np.column_stack([x, x])
    )
    assert not flagged(records)
    records[5] *= 3
    records[17] /= 3
    assert {flag[:2] for flag in flagged(records)} == {
        ("wrong_gain", s) for s in records.station.values[[5, 17]]
    }


def test_a_field_line_raises_no_alarm():
    assert not flagged(reference.records("zurich-line"))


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
