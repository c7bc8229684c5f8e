"""The one way in which derived values are kept between scenarios."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

_Value = TypeVar("_Value")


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
