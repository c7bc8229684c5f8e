"""The ids of one file in another, where a spreadsheet or a census office has spelled them differently."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cnl_engine.scenario.layer import cell_texts, counted

# The apostrophe that our CSV puts before a formula, a census prefix such as 1500000US, leading zeros, and the .0 that a
# number gains in a column with blanks.
_DECORATION = re.compile(r"^('(?=[=+@-]))?(\d{3}[0-9a-z]{2,4}us(?=.))?(0+(?=\d+(\.0+)?$))?|(?<=\d)\.0+$")
_DECIMAL_ID = re.compile(r"\d{4,}\.\d+")  # as Canada's tract 5350002.10, which a spreadsheet shortens
_SAMPLE = 2000


def id_key(text: str) -> str:
    key = _DECORATION.sub("", text.casefold())
    return key.rstrip("0") if _DECIMAL_ID.fullmatch(key) else key


def are_ids(texts: Sequence[str]) -> bool:
    """Whether each row has a text of its own."""
    distinct = set(texts)
    return "" not in distinct and len(distinct) == len(texts)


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
