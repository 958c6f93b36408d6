import os

# Before numpy loads: the test workers already fill the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.support")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def demo_data(tmp_path_factory):
    """The demo cohort's folder. Don't write to it."""
    from traitwise.simulate.demo import write_demo

    folder = tmp_path_factory.mktemp("cohort") / "demo"
    write_demo(folder)
    return folder
