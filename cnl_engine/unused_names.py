"""A name that is not taken yet."""

from collections.abc import Collection


def unused_name(wanted: str, taken: Collection[str]) -> str:
    """Letter case does not tell names apart, as in a GeoPackage."""
    folded = {name.casefold() for name in taken}
    names = [wanted, *(f"{wanted}_{number}" for number in range(2, len(folded) + 2))]
    return next(name for name in names if name.casefold() not in folded)
