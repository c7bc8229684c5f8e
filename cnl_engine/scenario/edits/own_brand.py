"""How the own stores were picked from a file of all stores. Nothing records it, so the two layers have to tell."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from cnl_engine.scenario.edits.rows import place_columns
from cnl_engine.scenario.layer import Layer, label_key
from cnl_engine.scenario.units import header_words

BRAND_WORDS = ("brand", "chain", "retailer", "fascia", "operator", "name")  # the likeliest first
_MOST_STRAYS = 0.1  # of the own stores: single places get moved by hand


@dataclass(frozen=True)
class OwnBrand:
    column: str
    values: tuple[str, ...]

    def is_ours(self, cell: str) -> bool:
        return label_key(cell) in map(label_key, self.values)


def own_brand(stores: Layer, competitors: Layer, file: Layer, ours_in_file: Collection[str]) -> OwnBrand | None:
    """The column of the new file that tells the two layers apart best. `ours_in_file` are the own stores' ids there."""
    ranked = sorted(_possible_brands(stores, competitors, file), key=lambda entry: entry[0])
    for _, brand in ranked:
        cells = Counter(filter(None, (cell_of(file, id_, brand.column) for id_ in ours_in_file)))
        if 2 * sum(count for cell, count in cells.items() if brand.is_ours(cell)) >= cells.total():
            return brand
        usual, count = cells.most_common(1)[0]
        theirs = set(map(label_key, competitors.texts(str(competitors.column_like(brand.column)))))
        if 2 * count > cells.total() and count > 1 and label_key(usual) not in theirs:  # the whole chain is renamed
            return OwnBrand(brand.column, (*brand.values, usual))
    return None


def cell_of(layer: Layer, id_: str, column: str) -> str:
    own = layer.cached(("column like", column), None, lambda: layer.column_like(column))
    return layer.texts(own)[layer.position[id_]] if own else ""


def _possible_brands(stores: Layer, competitors: Layer, file: Layer) -> Iterator[tuple[tuple[int, ...], OwnBrand]]:
    """Each with its rank."""
    spare = {file.columns.id, file.columns.attractiveness, *place_columns(file)}
    for column in (name for name in file.own_columns if name not in spare):
        own_column, their_column = stores.column_like(column), competitors.column_like(column)
        if own_column is None or their_column is None:
            continue
        ours = Counter(filter(None, stores.labels(own_column)))
        theirs = Counter(map(label_key, competitors.texts(their_column)))
        values = [value for value, count in ours.items() if count > theirs[label_key(value)]]
        strays = sum(min(count, theirs[label_key(value)]) for value, count in ours.items())
        words = header_words(column)
        rank = next((at for at, word in enumerate(BRAND_WORDS[:-1]) if word in words), len(BRAND_WORDS))
        is_named = rank < len(BRAND_WORDS)
        # Names, addresses and sales tell any two sets of stores apart, and say nothing of a new one.
        are_groups = 2 * len(values) <= ours.total() and 2 * ours.total() > len(stores)
        are_amounts = file.table[column].dtype.kind in "fi" and len(values) > 1
        has_few_strays = strays <= max(_MOST_STRAYS * len(stores), is_named)
        if values and has_few_strays and (is_named or (are_groups and not are_amounts)):
            yield (strays, rank, len(values)), OwnBrand(column, tuple(values))
