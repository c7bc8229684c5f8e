"""The one way to tell whether values have changed: a hash of them, equal in every process."""

import dataclasses
import hashlib
import io
import pickle
from typing import Any

import numpy as np


def digest(*values: object) -> str:
    """Of numbers, texts, arrays, tuples, lists, dicts and dataclasses. Of those, only the fields that compare count."""
    content = io.BytesIO()
    writer = _ByValue(content, protocol=4)
    writer.fast = True  # or two equal texts would be written otherwise than one text twice
    writer.dump(values)
    return hashlib.sha256(content.getbuffer()).hexdigest()


class _ByValue(pickle.Pickler):
    """What it writes is never read back."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            cells = value.tolist() if value.dtype == object else hashlib.sha256(value.tobytes()).digest()
            return tuple, ((value.shape, value.dtype.str, cells),)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            fields = (getattr(value, one.name) for one in dataclasses.fields(value) if one.compare)
            return tuple, ((type(value).__name__, *fields),)
        return NotImplemented
