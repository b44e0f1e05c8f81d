"""Checks on an HDF5 file's structure, before any of its data is read.

A store may come from anyone. It must not make us read another file, or take more memory than its
size explains. And HDF5 reads a chunk that its index has lost as zeros, without a word.
"""

import math
from typing import Any

import h5py

_MOST_COMPRESSION = 200  # a store that was packed with h5repack still opens


def vet(file: h5py.File, size: int) -> None:
    """Raises ValueError. `size` is the file's, in bytes."""
    links: list[tuple[bytes, int]] = []
    file.id.links.visit(lambda name, info: links.append((name, info.type)), info=True)
    declared = 0
    for name, kind in links:
        if kind != h5py.h5l.TYPE_HARD:
            raise ValueError(f"{name.decode(errors='replace')} is a link")
        if isinstance(item := h5py.h5o.open(file.id, name), h5py.h5d.DatasetID):
            declared += _vetted_bytes(item, name.decode(errors="replace"))
    if declared > _MOST_COMPRESSION * size:
        raise ValueError(f"it declares {declared} bytes of data, and has {size}")


def _vetted_bytes(dataset: Any, name: str) -> int:
    layout, shape = dataset.get_create_plist(), dataset.shape or ()
    if layout.get_external_count() or layout.get_layout() == h5py.h5d.VIRTUAL:
        raise ValueError(f"{name} lies in another file")
    if dataset.dtype.kind not in "biufS":
        raise ValueError(f"{name} is neither numbers nor text")
    needed = math.prod(shape) * dataset.dtype.itemsize
    if layout.get_layout() == h5py.h5d.CHUNKED:
        chunk, found = layout.get_chunk(), list[Any]()
        dataset.chunk_iter(found.append)
        places = {
            each.chunk_offset
            for each in found
            if not each.filter_mask
            and all(
                o < n and o % c == 0
                for o, n, c in zip(each.chunk_offset, shape, chunk, strict=True)
            )
        }
        is_whole = len(places) == math.prod(-(-n // c) for n, c in zip(shape, chunk, strict=True))
        needed = max(needed, math.prod(chunk) * dataset.dtype.itemsize)
    else:
        is_whole = dataset.get_storage_size() >= needed
    if not is_whole:
        raise ValueError(f"parts of {name} are missing")
    return needed
