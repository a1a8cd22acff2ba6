import numpy as np
import openpyxl
import pandas as pd
import pyproj
import pytest
import reference
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xseis

CODES = st.sampled_from(["0240", "NA", "1", "16", "S01", "UT_STN15", "Né", "=A1", "1e3", "nan"])
METRES = st.integers(-(10**10), 10**10).map(lambda n: n / 100)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    rows=st.dictionaries(CODES, st.tuples(METRES, METRES), min_size=2, max_size=5),
    delimiter=st.sampled_from([",", ";", "\t", "   ", ", ", "|"]),
    header=st.sampled_from(
        [None, ("station", "x", "y"), ("Name", "EASTING (m)", "Northing [m]"), ("# sta", "X_m", "Y_m")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Survey of 3 March", "# positions, by tape"]),
    comma=st.booleans(),
)
def test_any_spelling_of_a_table_reads_the_same(
    tmp_path_factory, rows, delimiter, header, encoding, newline, title, comma
):
    def number(value):
        return f"{value:.2f}".replace(".", "," if comma and "," not in delimiter else ".")

    lines = [
        title,
        "",
        delimiter.join(header or ()),
        *(delimiter.join([code, *map(number, place)]) for code, place in rows.items()),
        "",
        "# end",
    ]
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes(newline.join(lines).encode(encoding))
    table = xseis.read_stations(path, units="m")
    assert (
        dict(zip(table.station.values, zip(table.x.values, table.y.values, strict=True), strict=True)) == rows
    )


def test_every_kind_of_source(tmp_path):
    expected = xseis.read_stations({"01": (500_000.25, 4_649_776.5, 3), "B": (500_010.5, 4_649_776.75, 4)})
    frame = expected.to_dataframe()
    book = openpyxl.Workbook()
    for row in [
        ["Site plan"],
        [],
        [None, "Y", "Station", "X", "Elevation"],
        *([None, y, code, x, z] for code, (x, y, z) in frame.iterrows()),
    ]:
        book.active.append(row)
    book.save(tmp_path / "plan.xlsx")
    expected.to_netcdf(tmp_path / "plan.nc")
    for source in (
        frame,
        frame.reset_index(),
        frame.reset_index().to_dict("list"),
        expected,
        tmp_path / "plan.xlsx",
        tmp_path / "plan.nc",
    ):
        xr.testing.assert_equal(xseis.read_stations(source), expected)
    assert float(expected.y[1] - expected.y[0]) == 0.25


@pytest.mark.parametrize(("lon", "lat"), [(5.7, 45.2), (179.9999, -16), (-70, 78)])
def test_ranges_agree_with_geodesics(lon, lat):
    geod = pyproj.Geod(ellps="WGS84")
    lons, lats, _ = geod.fwd([lon] * 3, [lat] * 3, [0, 90, 230], [400, 700, 1000])
    table = xseis.read_stations(pd.DataFrame({"code": list("ABC"), "Lat": lats, "Lon": lons}))
    for a, b in [(0, 1), (1, 2), (0, 2)]:
        assert np.hypot(table.x[a] - table.x[b], table.y[a] - table.y[b]) == pytest.approx(
            geod.inv(lons[a], lats[a], lons[b], lats[b])[2], rel=1e-7
        )
    assert table.x[1] > table.x[0]


@pytest.mark.parametrize(
    ("text", "words", "settles", "x"),
    [
        ("A 5.7001 45.2\nB 5.7004 45.2", "look like degrees", {"units": "degrees"}, 11.784),
        ("sta,lat,lon\nA,0,0\nB,10,25", "units='m'", {"units": "m"}, 25),
        ("sta,lat,lon\nA,2008,2060\nB,2024,2040", "cannot be degrees", {"units": "m"}, 2040),
        ("sta;x;y\nA;0;0\nB;1,250;2,500", "decimal=", {"decimal": ","}, 1.25),
        ("pos,one,two\nA,0,0\nB,3,4", "columns=", {"columns": ["station", "y", "x"]}, 4),
        ("XX A 0 0 0\nXX B 3 4 0", "columns=", {"columns": ["network", "station", "x", "y", "z"]}, 3),
    ],
)
def test_what_is_ambiguous_names_the_argument_that_settles_it(tmp_path, text, words, settles, x):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(xseis.InputError, match=words):
        xseis.read_stations(tmp_path / "t.csv")
    assert float(xseis.read_stations(tmp_path / "t.csv", **settles).x[1]) == pytest.approx(x, abs=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sta,x,y\nA,0,0\nB,1O,4", "line 3: '1O'"),
        ("sta,x,y\nA,0,0,0,0\nB,1,5,2,5", "5 cells under 3"),
        ("sta,x,y\nA,0,0\nA,5,5", "Station A has two different rows"),
        ("sta;x;y\nA;0,5;0,5\nB;1.5;2,5", "line 3.*another decimal mark"),
        ("", "no row with two numbers"),
    ],
)
def test_a_wrong_table_is_named_by_line(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(xseis.InputError, match=words):
        xseis.read_stations(tmp_path / "t.csv")


def test_units_code_pages_and_blank_positions(tmp_path):
    (tmp_path / "t.csv").write_bytes(
        "Café survey\nsta,x (km),y (ft)\nA,0,0\nB,1.5,100\nÉ,1,1\nD,,\n".encode("cp1252")
    )
    with pytest.warns(xseis.XseisWarning) as caught:
        table = xseis.read_stations(tmp_path / "t.csv")
    assert [str(w.message).split()[-1] for w in caught] == ["encoding=.", "out."]
    assert table.sel(station="B").to_array().values.tolist() == [1500, 30.48]
    assert table.station[2] == "É"


def test_a_row_of_units_and_a_total_are_not_stations(tmp_path):
    (tmp_path / "t.csv").write_text("sta,x,y\n,km,km\nA,0,0\nB,1,2\n,note,\nTotal,1,2\n")
    assert xseis.read_stations(tmp_path / "t.csv").y.to_series().to_dict() == {"A": 0, "B": 2000}


def test_an_msnoise_table():
    table = xseis.read_stations(reference.path("formats/msnoise_stations.csv"))
    assert table.sel(station="YA.UV05").to_array().values.tolist() == [366571, 7649794, 2523]
