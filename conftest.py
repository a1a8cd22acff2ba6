"""Names that every docstring example and test may use."""

import matplotlib
import numpy as np
import pytest

import xseis

matplotlib.use("Agg")


@pytest.fixture(scope="session", autouse=True)
def _example_names(doctest_namespace):
    import synthetic

    records = synthetic.wavefield(synthetic.spiral(), synthetic.all_around(lambda f: 190.0), three=True)
    doctest_namespace.update(np=np, xseis=xseis, records=records)


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails."""
    import dask

    def refuse(*_, **__):
        raise AssertionError("computed too early")

    return lambda: dask.config.set(scheduler=refuse)
