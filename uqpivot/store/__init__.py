"""The HDF5 file and its journal."""

from .contents import Contents, Edition, Fit, Settings
from .errors import BusyStoreError, DamagedStoreError
from .files import Store
from .replay import apply
from .runs import Runs, State, UnusedResult

__all__ = [
    "BusyStoreError",
    "Contents",
    "DamagedStoreError",
    "Edition",
    "Fit",
    "Runs",
    "Settings",
    "State",
    "Store",
    "UnusedResult",
    "apply",
]
