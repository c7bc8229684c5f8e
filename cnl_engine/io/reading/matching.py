"""The ids of one file in another, where a spreadsheet or a census office has spelled them differently."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cnl_engine.model.utility import Ints
from cnl_engine.scenario.layer import cell_texts, counted

# The apostrophe that our CSV puts before a formula, a census prefix such as 1500000US, leading zeros, and the .0 that a
# number gains in a column with blanks.
_DECORATION = re.compile(r"^('(?=[=+@-]))?(\d{3}[0-9a-z]{2,4}us(?=.))?(0+(?=\d+(\.0+)?$))?|(?<=\d)\.0+$")
_DECIMAL_ID = re.compile(r"\d{4,}\.\d+")  # as Canada's tract 5350002.10, which a spreadsheet shortens
# A whole number, also as numpy writes it; or a name that R, or a reader of a bare matrix, makes up for a position.
_POSITION = re.compile(r"(V|X|row |column )([0-9]{1,7})|(0|[1-9][0-9]{0,6})(?:\.0*)?|([0-9]\.[0-9]+e\+0[0-6])")
_SAMPLE = 2000


def id_key(text: str) -> str:
    key = _DECORATION.sub("", text.casefold())
    return key.rstrip("0") if _DECIMAL_ID.fullmatch(key) else key


def are_ids(texts: Sequence[str]) -> bool:
    """Whether each row has a text of its own."""
    distinct = set(texts)
    return "" not in distinct and len(distinct) == len(texts)


def position_in(text: str) -> tuple[str, int] | None:
    """The prefix, if it has one, and the number."""
    if not (found := _POSITION.fullmatch(text)):
        return None
    number = float(found[2] or found[3] or found[4])
    return (found[1] or "", int(number)) if number.is_integer() else None


def counting_headers(headers: Sequence[str]) -> list[str]:
    """Those that count the columns of a matrix: 0, 1, 2 or V1, V2, V3."""
    found = {name: position for name in headers if (position := position_in(name))}
    prefix = next(reversed(found.values()), ("", 0))[0]
    numbers = {name: number for name, (own, number) in found.items() if own == prefix}
    return list(numbers) if numbers and min(numbers.values()) <= 1 else []


def sample_of(cells: pd.Series) -> tuple[str, ...]:
    return cell_texts(cells.iloc[:: len(cells) // _SAMPLE + 1])


@dataclass(frozen=True, eq=False)
class Ids:
    """What a table may call some places, and the id that each of those texts stands for."""

    spellings: Mapping[str, str]
    by: str = "id"

    @classmethod
    def of(cls, ids: Iterable[str]) -> "Ids":
        return cls({id_: id_ for id_ in ids})

    def find(self, texts: Sequence[str]) -> list[str | None]:
        """Another spelling counts only if just one id fits it, and the table does not tell it from a further one."""
        inexact = set(texts) - self.spellings.keys() - {""}
        if not inexact:
            return [self.spellings.get(text) for text in texts]
        keys = {text: id_key(text) for text in set(texts)}
        ways = Counter(key for key, _ in {(key, re.sub(r"\.0+$", "", text.casefold())) for text, key in keys.items()})
        loose = {text: self._by_key.get(keys[text]) for text in inexact if ways[keys[text]] == 1}
        return [self.spellings.get(text) or loose.get(text) for text in texts]

    def share(self, cells: pd.Series) -> float:
        found = self.find(sample_of(cells))
        return sum(id_ is not None for id_ in found) / len(found)

    def find_and_note(self, texts: Sequence[str], notes: list[str]) -> list[str | None]:
        """`find`, with a note on the texts that were found in another spelling."""
        found = self.find(texts)
        if pairs := {text: id_ for text, id_ in zip(texts, found, strict=True) if id_ and text not in self.spellings}:
            text, id_ = next(iter(pairs.items()))
            notes.append(f"Matched in another spelling: {counted(len(pairs), 'id')}, such as '{text}' to '{id_}'.")
        return found

    @cached_property
    def _by_key(self) -> dict[str, str]:
        keys = [id_key(text) for text in self.spellings]
        counts = Counter(keys)
        return {key: id_ for key, id_ in zip(keys, self.spellings.values(), strict=True) if counts[key] == 1}


@dataclass(frozen=True, eq=False)
class Labels:
    """What a table of pairs calls the places at one end: each distinct text once, with the place that it names."""

    texts: Sequence[str]
    ids: Sequence[str | None]
    roles: Sequence[str]  # the layer; "" where the table does not say it
    codes: Ints  # each cell's label
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, cells: pd.Series, known: Ids) -> "Labels":
        if cells.dtype == object:
            cells = pd.Series(cell_texts(cells))
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        texts = cell_texts(pd.Series(distinct, dtype=object))
        notes: list[str] = []
        found = known.find_and_note(texts, notes)
        if known.by != "id":
            notes.append(f"The places were matched by their '{known.by}', since the table does not hold their ids.")
            texts = tuple(f"{text} " for text in texts)  # or one that was not found might pass for an id
        return cls(texts, found, [""] * len(texts), codes, notes)

    def with_roles(self, stated: np.ndarray) -> "Labels":
        """One text may name a place in each layer."""
        role, roles = pd.factorize(stated)
        codes, keys = pd.factorize(self.codes * len(roles) + role)
        old = (keys // len(roles)).tolist()
        texts, ids = [self.texts[at] for at in old], [self.ids[at] for at in old]
        return replace(self, texts=texts, ids=ids, roles=list(map(str, roles[keys % len(roles)])), codes=codes)

    def named(self) -> pd.Categorical:
        """For each label the scenario's id, or else its text."""
        return pd.Categorical([id_ or text for id_, text in zip(self.ids, self.texts, strict=True)])
