"""Names that every docstring example and test may use."""

import contextlib
import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xseis
from validation.data import MissingData

matplotlib.use("Agg")


@contextlib.contextmanager
def _skipped_without_data():
    try:
        yield
    except (MissingData, pytest.fail.Exception) as error:
        # Inside pytest.warns, the lack of data shows as a lack of warnings.
        cause = error if isinstance(error, MissingData) else error.__context__
        if os.environ.get("XSEIS_REQUIRE_DATA") or not isinstance(cause, MissingData):
            raise
        pytest.skip(str(cause))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with _skipped_without_data():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with _skipped_without_data():
        return (yield)


@pytest.fixture(scope="session", autouse=True)
def _example_names(doctest_namespace):
    import synthetic

    records = synthetic.wavefield(synthetic.spiral(), synthetic.all_around(lambda f: 190.0), three=True)
    doctest_namespace.update(np=np, Path=Path, xseis=xseis, records=records)


@pytest.fixture(autouse=True)
def _examples_write_in_a_scratch_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails."""
    import dask

    def refuse(*_, **__):
        raise AssertionError("computed too early")

    return lambda: dask.config.set(scheduler=refuse)


def _holds_a_value(compared):
    if isinstance(compared, xr.Dataset):  # counts and flags beside the measurements are never NaN
        measured = [array for array in compared.data_vars.values() if array.dtype.kind == "f"]
        return not measured or any(map(_holds_a_value, measured))
    return isinstance(compared, xr.DataTree) or np.any(pd.notna(np.asarray(compared)))


@pytest.fixture(autouse=True)
def _no_comparing_nothing(monkeypatch):
    """These count NaN as equal to NaN, so two results that are NaN throughout would pass."""

    def strict(compare):
        def checked(actual, *rest, **options):
            compare(actual, *rest, **options)
            assert _holds_a_value(actual), "only NaN was compared"

        return checked

    for module, name in [
        (xr.testing, "assert_allclose"),
        (xr.testing, "assert_equal"),
        (np.testing, "assert_allclose"),
    ]:
        monkeypatch.setattr(module, name, strict(getattr(module, name)))
