"""The variables of a MATLAB file as plain arrays. Those in structs and cells get names such as `data.ecg`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rtecg.core.errors import InputError, describe
from rtecg.core.stream import Array

MAX_HDF5_BYTES = 2 << 30  # of all the arrays, once they are unpacked
MAX_HDF5_OBJECTS = 20_000
_MAX_DEPTH = 8


def matlab_variables(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat

    try:
        with path.open("rb") as file:
            if file.read(128)[124:] in (b"\0\x02IM", b"\x02\0MI"):
                return _hdf5_variables(path)
            file.seek(0)
            loaded = loadmat(file)
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise nearly anything
        raise InputError(
            f"not a MATLAB file, or damaged or cut short ({describe(error):.80}); get another copy"
        ) from error
    named = ((name, value) for name, value in loaded.items() if not name.startswith("__"))
    return dict(pair for name, value in named for pair in _flattened(name, value, 0))


def _flattened(name: str, value: Any, depth: int) -> Iterator[tuple[str, Array]]:
    if not isinstance(value, np.ndarray) or depth > _MAX_DEPTH or type(value).__name__ == "MatlabOpaque":
        return
    if not value.dtype.names and not value.dtype.hasobject:
        yield name, value
        return
    for i, item in enumerate(value.flat):
        own = name if value.size == 1 else f"{name}.{i + 1}"
        for field in value.dtype.names or [""]:
            yield from _flattened(f"{own}.{field}".rstrip("."), item[field] if field else item, depth + 1)


def _hdf5_variables(path: Path) -> dict[str, Array]:
    """Version 7.3. Every size is checked before any array is unpacked."""
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        found, size = {}, 0
        for count, (name, node) in enumerate(_nodes("", file, 0)):
            if isinstance(node, h5py.Dataset) and node.dtype.kind in "iuf" and _is_plain(node):
                found[name], size = node, size + node.size * node.dtype.itemsize
            if size > MAX_HDF5_BYTES or count > MAX_HDF5_OBJECTS:
                raise _too_large()
        return {name: _array(node) for name, node in found.items()}


def _too_large() -> InputError:
    return InputError(
        f"it is over the limit of {MAX_HDF5_BYTES >> 30} GB or {MAX_HDF5_OBJECTS:,} arrays; "
        "save the ECG and its rate in a file of their own"
    )


def _is_plain(dataset: Any) -> bool:
    """Not empty, no object such as a table, and not kept in another file."""
    special = "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs
    return bool(dataset.size) and not (special or dataset.external or dataset.is_virtual)


def _nodes(name: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
    import h5py

    yield name, node
    if depth > _MAX_DEPTH:
        return
    if isinstance(node, h5py.Group):
        for key in node if "MATLAB_sparse" not in node.attrs else ():
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _nodes(f"{name}.{key}".lstrip("."), node[key], depth + 1)
    elif isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) and _is_plain(node):
        if node.size > MAX_HDF5_OBJECTS:
            raise _too_large()
        # An array of structs is stored field by field, with no class of its own.
        struct, _, field = (name, "", "") if "MATLAB_class" in node.attrs else name.rpartition(".")
        for i, reference in enumerate(np.asarray(node[()]).T.flat):
            own = name if node.size == 1 else f"{struct}.{i + 1}.{field}".strip(".")
            yield from _nodes(own, node.file[reference], depth + 1)


def _array(dataset: Any) -> Array:
    values = np.atleast_2d(dataset[()]).T  # MATLAB stores by columns
    if dataset.attrs.get("MATLAB_class") not in (b"char", "char"):
        return values
    rows = values.reshape(len(values), -1).astype("<u2")
    return np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
