import gc
import os
from collections import Counter
from zlib import crc32

# The tests run in several processes, and their matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import HealthCheck, Phase, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    # Shrinking a failure would refit models for minutes.
    phases=[Phase.explicit, Phase.generate],
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--sparse", action="store_true", help="run a third of each long sweep")


def pytest_collection_modifyitems(config, items):
    if config.getoption("sparse"):
        cases = Counter(item.function for item in items)
        # By a hash, since every third in order would line up with a parameter of three values.
        items[:] = [x for x in items if cases[x.function] <= 12 or crc32(x.name.encode()) % 3 == 0]


def pytest_collection_finish():
    """The libraries and the tests stay alive, so the garbage collector need not visit them."""
    gc.freeze()
