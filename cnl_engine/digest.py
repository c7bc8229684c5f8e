"""The one way to tell whether values have changed: a hash of them, equal in every process."""

import dataclasses
import hashlib
import io
import pickle
from typing import Any

import numpy as np

# In a field's metadata: it counts only once it leaves its default. A saved search holds its scenario's fingerprint,
# which a new field must not change.
ADDED = "is_added"
_SETS = {set, frozenset}


def digest(*values: object) -> str:
    """Of numbers, texts, arrays, tuples, lists, dicts, sets, and those fields of dataclasses that compare.

    Equal digests mean equal values. The reverse needs the same types and order too: 1 is not 1.0, nor a list a tuple.
    """
    content = io.BytesIO()
    writer = _ByValue(content, protocol=4)
    writer.fast = True  # or two equal texts would be written otherwise than one text twice
    writer.dump(values)
    return hashlib.sha256(content.getbuffer()).hexdigest()


class _ByValue(pickle.Pickler):
    """What it writes is never read back."""

    def persistent_id(self, value: Any) -> object:
        """The one hook that sees sets, whose order differs between processes."""
        return sorted(map(digest, value)) if type(value) in _SETS else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return tuple, ((value.shape, value.dtype.str, _cells(value)),)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            fields = (getattr(value, one.name) for one in dataclasses.fields(value) if _counts(one, value))
            return tuple, ((type(value).__name__, *fields),)
        return NotImplemented


def _counts(field: dataclasses.Field[Any], holder: object) -> bool:
    return field.compare and not (field.metadata.get(ADDED) and getattr(holder, field.name) == field.default)


def _cells(array: np.ndarray) -> object:
    if array.dtype == object:
        return array.tolist()
    return hashlib.sha256(array.ravel().view(np.uint8).data).digest()  # no copy, since the solver's tables are large
