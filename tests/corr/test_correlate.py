import numpy as np
import pytest
import synthetic
import xarray as xr

import xseis


def direct(a, b, length, hop, lags, energies=None):
    """Equation 3 as a sum in time, averaged over the windows without gaps."""
    rows = []
    for start in range(0, a.size - length + 1, hop):
        cut = slice(start, start + length)
        u, v = a[cut].astype(float), b[cut].astype(float)
        if np.isfinite(u + v).all():
            norm = np.sqrt(np.prod([np.sum(e[cut]) for e in energies or (a**2, b**2)]))
            rows.append(np.correlate(v, u, "full")[length - 1 - lags : length + lags] / norm)
    return np.mean(rows, axis=0), len(rows)


@pytest.mark.parametrize("seed", range(6))
def test_correlations_equal_a_direct_sum(seed):
    rng = np.random.default_rng(seed)
    length, overlap = int(rng.integers(50, 200)) * 2, rng.choice([0, 0.5])
    lags = int(rng.integers(5, length))
    records = synthetic.white(4, 2000, seed=seed)
    records[1, 0, 700:720] = np.nan
    cc = records.corr.correlate(lags / 50, window=length / 50, overlap=overlap, auto=True)
    for pair in cc.pair.values:
        one = cc.sel(pair=pair)
        a, b = (records.sel(station=one[end].item()).values[0] for end in ("source", "receiver"))
        expected, count = direct(a, b, length, round(length * (1 - overlap)), lags)
        np.testing.assert_allclose(one.correlation, expected, atol=2e-6)
        assert one.windows == count


def test_the_nine_components_equal_rotating_first():
    records = synthetic.white(3, 1000, 3)
    names = [a + b for a in "ZRT" for b in "ZRT"]
    cc = records.corr.correlate(0.5, window=5, components=names).isel(pair=1)
    angle = np.radians(float(cc.azimuth))
    turned, energy = [], []
    for end in ("source", "receiver"):
        z, n, e = records.sel(station=cc[end].item()).values
        turned.append(
            {"Z": z, "R": n * np.cos(angle) + e * np.sin(angle), "T": e * np.cos(angle) - n * np.sin(angle)}
        )
        energy.append({"Z": z**2, "R": (n**2 + e**2) / 2, "T": (n**2 + e**2) / 2})
    for a, b in names:
        expected, _ = direct(turned[0][a], turned[1][b], 250, 250, 25, (energy[0][a], energy[1][b]))
        np.testing.assert_allclose(cc.correlation.sel(component=a + b), expected, atol=2e-6)


def test_a_later_arrival_at_the_receiver_has_positive_lag():
    noise = np.random.default_rng(0).standard_normal(5013)
    records = xseis.from_numpy([noise[13:], noise[:-13]], 100, {"A": (0, 0), "B": (30, 0)})
    cc = records.corr.correlate().squeeze()
    assert (cc.source, cc.receiver, cc.range, cc.azimuth) == ("A", "B", 30, 90)
    assert float(cc.correlation.idxmax("lag")) == pytest.approx(0.13)
    back = records.corr.correlate(pairs=[("B", "A")]).squeeze()
    assert float(back.correlation.idxmax("lag")) == pytest.approx(-0.13)


@pytest.mark.parametrize("scale", [1e-20, 1e18])
def test_units_and_offsets_do_not_matter(scale):
    records = synthetic.white().astype(float)
    moved = ((records + 1e5) * scale).corr.correlate()
    np.testing.assert_allclose(moved.correlation, records.corr.correlate().correlation, atol=2e-3)


def test_without_normalising_it_is_the_plain_sum():
    records = synthetic.white(2, 300)
    cc = records.corr.correlate(1, normalize=False).correlation.squeeze()
    np.testing.assert_allclose(cc, np.correlate(*records.values[::-1, 0], "full")[249:350], atol=1e-4)


def test_a_dead_channel_costs_only_its_own_pairs():
    records = synthetic.white()
    alive = records.drop_sel(station="2").noise.whiten().corr.correlate(1)
    records.loc["2"] = 7
    with pytest.warns(xseis.XseisWarning, match="Station 2 is dead"):
        cc = records.noise.whiten().corr.correlate(1)
    np.testing.assert_allclose(cc.correlation.sel(pair=alive.pair), alive.correlation, atol=1e-6)
    assert cc.correlation.sel(pair="1-2").isnull().all()
    assert cc.windows.sel(pair="1-2") == 0


def test_strips_of_pairs_give_the_same_result(monkeypatch):
    records = synthetic.white(9, 3000, 3)
    whole = records.corr.correlate(components=["ZZ", "TT"])
    monkeypatch.setattr("xseis.corr._pairs.correlate._STRIP_BYTES", 100_000)
    xr.testing.assert_allclose(records.corr.correlate(components=["ZZ", "TT"]), whole, atol=1e-6)
    xr.testing.assert_allclose(
        records.chunk(time=999).corr.correlate(components=["ZZ", "TT"]), whole, atol=1e-6
    )


def test_scattered_pairs_equal_the_same_pairs_of_all():
    records = synthetic.white(40, 1000)
    pairs = [(str(i), str(41 - i)) for i in range(1, 21)]
    chosen = records.corr.correlate(1, pairs=pairs)
    xr.testing.assert_allclose(chosen, records.corr.correlate(1).sel(pair=chosen.pair), atol=1e-6)


def test_substacks_add_up_to_the_whole():
    records = synthetic.white(3, 6500)
    records[0, 0, 100] = np.nan
    parts = records.corr.correlate(1, window=10, substack="1min")
    assert parts.segment.values.tolist() == [0, 60, 120]
    assert parts.windows.sel(pair="1-2").values.tolist() == [5, 6, 1]
    xr.testing.assert_allclose(parts.corr.stack(), records.corr.correlate(1, window=10), atol=1e-6)


def gather(traces):
    coords = {"lag": np.arange(-100, 101) / 50, "range": ("pair", [10.0])}
    return xr.Dataset({"correlation": (("segment", "pair", "lag"), np.asarray(traces)[:, None])}, coords)


PULSE = np.exp(-(np.linspace(-8, 12, 201) ** 2)) * np.cos(5 * np.linspace(-8, 12, 201))


def test_stacks_do_what_they_promise():
    traces = PULSE + 0.3 * np.random.default_rng(0).standard_normal((30, 201))

    def error(traces, *args):
        return np.std(gather(traces).corr.stack(*args).correlation.values - PULSE)

    quiet = gather(traces).corr.stack("phase_weighted").correlation.values[0, 130:]
    assert quiet.std() < 0.2 * traces.mean(axis=0)[130:].std()
    traces[3] = 100 * np.random.default_rng(1).standard_normal(201)
    assert max(error(traces, "robust"), error(traces, "weighted")) < 0.08 < 2 < error(traces)
    weights = np.arange(30.0)
    weighted = gather(traces).corr.stack("weighted", weights=weights).correlation
    np.testing.assert_allclose(weighted[0], np.average(traces, axis=0, weights=weights))


def test_symmetrize_averages_the_two_sides():
    cc = synthetic.white().corr.correlate(1)
    folded = cc.corr.symmetrize().correlation
    np.testing.assert_allclose(folded, (cc.correlation.values[:, 50:] + cc.correlation.values[:, 50::-1]) / 2)


def test_section_stacks_equal_ranges_in_one_direction():
    places = np.array([[0, 0], [20, 0], [10, 0], [30, 0]], float)
    cc = synthetic.wavefield(places, [(100, 90, 1, 0)], seconds=60).corr.correlate(1)
    section = cc.corr.section()
    assert section.pairs.values.tolist() == [3, 2, 1]
    np.testing.assert_allclose(section.correlation.idxmax("lag"), [0.1, 0.2, 0.3])
    assert (section.correlation.max("lag") > 0.95).all()


def test_snr_is_peak_over_late_rms():
    trace = np.where(np.arange(201) % 2, 0.1, -0.1)
    trace[105] = 2
    assert gather([trace]).corr.snr().item() == pytest.approx(20)
    assert gather([trace]).corr.snr((10, 20)).item() == pytest.approx(1)


@pytest.mark.parametrize("method", ["linear", "weighted", "phase_weighted", "robust"])
def test_everything_stays_lazy(method, no_compute):
    def chain(records):
        cc = records.corr.correlate(1, window=7, overlap=0.3, substack=40).corr.stack(method)
        return cc.corr.symmetrize().corr.section(), cc.corr.snr()

    records = synthetic.white()
    records[0, 0, 3000] = np.nan
    with no_compute():
        lazy = chain(records.chunk(time=431, station=3))
    for a, b in zip(lazy, chain(records), strict=True):
        xr.testing.assert_allclose(a.compute(), b, atol=1e-6, rtol=1e-4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.isel(station=[0]).corr.correlate(), "at least 2 stations"),
        (lambda r: r.drop_vars(["x", "y"]).corr.correlate(), "coordinates 'x' and 'y'"),
        (
            lambda r: r.assign_coords(x=r.x.where(r.station != "3")).corr.correlate(),
            "No position for station 3",
        ),
        (lambda r: r.corr.correlate(20, window=10), "max_lag=20 s.*window"),
        (lambda r: r.corr.correlate(components="TT"), "needs component N, E"),
        (lambda r: r.corr.correlate(pairs=[("1", "X")]), "station X"),
        (lambda r: r.corr.correlate(substack="segment"), "needs records with segments"),
        (lambda r: r.isel(station=[0, 1]).where((r.time < 50) ^ (r.x > 0)).corr.correlate(), "same time"),
        (lambda r: r.corr.stack(), "needs correlations"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(xseis.XseisError, match=words):
        call(synthetic.white())
