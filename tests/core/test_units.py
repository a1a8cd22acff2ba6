"""Values that state their units are brought to SI."""

import numpy as np
import pint
import pint_xarray  # noqa: F401
import pytest
import synthetic
import xarray as xr

import xseis
from xseis.core.units import conversion

# DASCore replaces the shared registry with its own.
UNITS = pint.UnitRegistry(force_ndarray_like=True)
RECORDS = synthetic.wavefield(synthetic.spiral(6), synthetic.all_around(), seconds=60)
CORRELATIONS = RECORDS.corr.correlate(2)
MODEL = xseis.layered_model([12], [500, 1800], [200, 700], [1800, 2100])


def stated(values, factor, units):
    return (values.dims, values.values * factor, {"units": units})


@pytest.mark.parametrize(
    ("given", "wanted"),
    [("km/s", "m/s"), ("ft", "m"), ("g/cm³", "kg/m^3"), ("lb/ft^3", "kg/m^3"), ("ms", "s"), ("s/km", "s/m")],
)
def test_conversions_agree_with_pint(given, wanted):
    assert conversion(given, wanted) == pytest.approx(UNITS.Quantity(1, given).m_as(wanted))


def test_spellings():
    assert conversion("km s-1", "m/s") == conversion("kilometers per second", "m/s") == 1000
    assert (conversion("mHz", "Hz"), conversion("MHz", "Hz")) == (1e-3, 1e6)
    assert conversion("km", "m/s") is conversion("furlong", "m") is None


@pytest.mark.parametrize(("factor", "units"), [(1e-3, "km"), (1 / 0.3048, "feet")])
def test_positions(factor, units):
    records = RECORDS.assign_coords({name: stated(RECORDS[name], factor, units) for name in "xy"})
    np.testing.assert_allclose(records.corr.correlate(2).range, CORRELATIONS.range)
    assert records.fk.limits().kmin == pytest.approx(RECORDS.fk.limits().kmin.item())


def test_positions_in_degrees_are_refused_with_a_way_out():
    with pytest.raises(xseis.InputError, match="read_stations"):
        RECORDS.assign_coords(x=stated(RECORDS.x, 1e-5, "degrees_east")).corr.correlate()


@pytest.mark.parametrize("form", ["timedelta", "ms"])
def test_lags(form):
    lag = CORRELATIONS.lag
    lags = stated(lag, 1000, "ms") if form == "ms" else np.rint(lag.values * 1e9).astype("m8[ns]")
    found = CORRELATIONS.assign_coords(lag=lags).fk.slant_stack([5, 9])
    xr.testing.assert_allclose(found, CORRELATIONS.fk.slant_stack([5, 9]), atol=1e-4)


def test_models():
    expected = xseis.predict(MODEL, [5, 10]).velocity
    in_km = MODEL.assign({name: stated(MODEL[name], 1e-3, "km/s") for name in ("vp", "vs")})
    quantities = xseis.layered_model(
        UNITS.Quantity([1200], "cm"),
        *(UNITS.Quantity(v, "km/s") for v in ([0.5, 1.8], [0.2, 0.7])),
        UNITS.Quantity([1.8, 2.1], "g/cm^3"),
    )
    with pytest.warns(xseis.XseisWarning, match="g/cm³"):
        in_grams = xseis.layered_model([12], [500, 1800], [200, 700], [1.8, 2.1])
    for model in (in_km, quantities, in_grams, MODEL.pint.quantify(unit_registry=UNITS).pint.to(vs="ft/s")):
        np.testing.assert_allclose(xseis.predict(model, [5, 10]).velocity, expected, rtol=1e-6)
        assert xseis.vs30(model) == pytest.approx(30 / (12 / 200 + 18 / 700))
    np.testing.assert_allclose(in_grams.density, MODEL.density)


def test_arguments():
    found = RECORDS.corr.correlate(UNITS.Quantity(2000, "ms"))
    xr.testing.assert_equal(found, CORRELATIONS)
    np.testing.assert_allclose(xseis.predict(MODEL, UNITS.Quantity([0.005], "kHz")).freq, 5)


def test_a_curve_in_km_per_second_merges_with_one_in_metres():
    curve = xseis.predict(MODEL, np.geomspace(4, 20, 12))[["velocity"]]
    merged = xseis.merge_curves([curve, curve.assign(velocity=stated(curve.velocity, 1e-3, "km/s"))])
    np.testing.assert_allclose(merged.velocity.sel(freq=curve.freq, method="nearest"), curve.velocity, 1e-3)
