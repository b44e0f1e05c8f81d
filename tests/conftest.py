import gc
import os

# The tests run in several processes, and their matrices are too small to gain from more threads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes several seconds; `make test-quick` omits it")


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all the imported libraries
