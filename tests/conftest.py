import os
from pathlib import Path

import dask
import pytest
from hypothesis import settings

# Test processes run side by side, and small matrices gain nothing from threads.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="agg")

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real records."""
    folder = os.environ.get("XPROP_TEST_DATA")
    if not folder:
        pytest.skip("XPROP_TEST_DATA does not name a folder of real records")
    return Path(folder)


@pytest.fixture(scope="session")
def reference():
    """The folder of expected values."""
    return Path(__file__).parent / "reference"


@pytest.fixture(scope="module")
def threads():
    """A cluster inside this process: quick to start, and hard on what is not thread-safe."""
    import distributed  # after the threads are limited, since it loads numpy

    with distributed.Client(
        processes=False,
        protocol="tcp",
        n_workers=1,
        threads_per_worker=4,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        set_as_default=False,
    ) as client:
        yield client


@pytest.fixture
def no_compute():
    """`with no_compute():` fails on any dask computation."""

    def refuse(*args, **kwargs):
        raise AssertionError("dask computed something")

    return lambda: dask.config.set(scheduler=refuse)
