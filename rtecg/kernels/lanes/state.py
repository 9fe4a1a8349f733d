"""Records with fields that are arrays to NumPy, and `Lanes` or `Phasors` to a kernel."""

from functools import cache
from typing import Any, cast

import numpy as np
from numba import from_dtype, types
from numba.core.datamodel.models import RecordModel
from numba.extending import register_model, typeof_impl

from rtecg.kernels import Array
from rtecg.kernels.lanes.kinds import LANES, PHASORS
from rtecg.kernels.lanes.memory import CACHE_LINE, aligned_zeros
from rtecg.kernels.record import State


class LaneState(State):
    """Each field that fills whole cache lines starts on one, and so does each record."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        names = cast(tuple[str, ...], cls.dtype.names)
        formats, offsets, end = [cls.dtype[name] for name in names], [], 0
        for field in formats:
            offsets.append(end + -end % (field.alignment if field.itemsize % CACHE_LINE else CACHE_LINE))
            end = offsets[-1] + field.itemsize
        size = end + -end % CACHE_LINE
        cls.dtype = np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size}, True)

    @classmethod
    def zeros(cls, count: int | tuple[int, ...]) -> Array:
        return aligned_zeros(count, cls.dtype).view(_LaneRecords)


class _LaneRecords(np.ndarray[Any, Any]):
    """An array that numba is told the type of by `_typeof`."""


@typeof_impl.register(_LaneRecords)
def _typeof(records: _LaneRecords, _: Any) -> Any:
    return types.Array(_record_type(records.dtype), records.ndim, "C" if records.flags.c_contiguous else "A")


class _LaneRecord(types.Record):
    def __init__(self, dtype: Any) -> None:
        self._dtype = dtype
        fields: Any = [
            (name, {"type": _type_of(kind), "offset": at}) for name, (kind, at) in dtype.fields.items()
        ]
        super().__init__(fields, dtype.itemsize, aligned=False)  # a copy of an array may start anywhere

    @property
    def dtype(self) -> Any:
        return self._dtype


register_model(_LaneRecord)(RecordModel)
_record_type = cache(_LaneRecord)


def _type_of(dtype: Any) -> Any:
    if dtype.base.metadata:
        return {"Lanes": LANES, "Phasors": PHASORS}[dtype.base.metadata["kind"]]
    if dtype.shape:
        return types.NestedArray(_type_of(dtype.base), dtype.shape)
    return _record_type(dtype) if dtype.names else from_dtype(dtype)
