import gc
import os

from hypothesis import settings

# Tests run side by side, so threads in the linear algebra would only compete with each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # as in the chapters' kernels

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


def pytest_xdist_auto_num_workers():
    """Two more than the cores, since tests often wait for a kernel, a browser or a shared run."""
    return min((os.cpu_count() or 1) + 2, 8)
