"""How derived values are kept between scenarios."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, Generic, TypeVar, cast
from weakref import WeakKeyDictionary, WeakValueDictionary

_Value = TypeVar("_Value")
_Function = TypeVar("_Function", bound=Callable[..., object])
_SHARED: WeakValueDictionary[Hashable, object] = WeakValueDictionary()


class Cache(Generic[_Value]):
    """The latest value of one kind for each live subject, such as a layer. The module that derives it owns the cache.

    A value must not refer to its subject, or neither would ever be freed.
    """

    def __init__(self) -> None:
        self._entries: WeakKeyDictionary[object, tuple[Hashable, _Value]] = WeakKeyDictionary()

    def get(self, subject: object, inputs: Hashable, compute: Callable[[], _Value]) -> _Value:
        entry = self._entries.get(subject)
        if entry is None or entry[0] != inputs:
            entry = None
            self._entries.pop(subject, None)  # a large old value goes before the new one is made
            entry = self._entries[subject] = inputs, compute()
        return entry[1]


def shared(make: Callable[..., _Value], *inputs: Any) -> _Value:
    """`make(*inputs)`, or the one that another scenario has of these very inputs. It must keep its inputs alive."""
    key = (make, *(tuple(map(_identity, one)) if isinstance(one, tuple) else _identity(one) for one in inputs))
    if (value := _SHARED.get(key)) is None:
        value = _SHARED[key] = make(*inputs)
    return cast(_Value, value)


def _identity(value: object) -> Hashable:
    return value if isinstance(value, int | str) else (id(value),)


def once_a_layer(compute: _Function) -> _Function:
    """Keep the latest value of `compute(layer, *inputs)` for as long as that layer lives."""
    cache: Cache[object] = Cache()

    @wraps(compute)
    def kept(layer: object, *inputs: Hashable) -> object:
        return cache.get(layer, inputs, lambda: compute(layer, *inputs))

    return cast(_Function, kept)
