"""Checks of the arrays that make a market. Each error names the argument and the cause."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cnl_engine.errors import InputError
from cnl_engine.model.utility import Floats

# Below this, utility / sigma loses the digits that tell two plans apart.
SMALLEST_DISSIMILARITY = 0.001


def numbers(name: str, values: ArrayLike) -> Floats:
    """A read-only float array that later changes to `values` cannot reach."""
    if isinstance(values, np.ndarray) and values.dtype == np.float64 and not values.flags.writeable:
        return np.asarray(values)
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex values")
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers ({error}).") from error
    array.flags.writeable = False
    return array


def refuse(name: str, values: Floats, bad: NDArray[np.bool_], rule: str) -> None:
    if np.any(bad):
        where = tuple(int(index) for index in np.argwhere(bad)[0])
        place = f"{name}[{', '.join(map(str, where))}]" if where else name
        raise InputError(f"{place} is {values[where]:g}, but {rule}.")


def checked_demand(values: ArrayLike) -> Floats:
    demand = numbers("demand", values)
    if demand.ndim != 1 or demand.size == 0:
        raise InputError(f"demand must hold one number for each customer, but its shape is {demand.shape}.")
    refuse("demand", demand, ~np.isfinite(demand) | (demand < 0), "demand must be finite and not negative")
    return demand


def checked_utility(name: str, values: ArrayLike, n_customers: int) -> Floats:
    utility = numbers(name, values)
    if utility.shape == (0,):
        utility = utility.reshape(n_customers, 0)
    if utility.ndim != 2 or len(utility) != n_customers:
        raise InputError(
            f"{name} must have one row for each of the {n_customers} customers in demand and one column for each "
            f"facility, but its shape is {utility.shape}."
        )
    refuse(name, utility, ~(utility < np.inf), "a utility must be a number, or -inf where unreachable")
    return utility


def checked_membership(name: str, values: ArrayLike, n_customers: int, count: int, n_nests: int | None) -> Floats:
    membership = numbers(name, values)
    if membership.shape == (0,) and n_nests is not None:
        membership = membership.reshape(0, n_nests)
    if membership.shape[:-1] not in ((count,), (n_customers, count)) or n_nests not in (None, membership.shape[-1]):
        nests = "nests" if n_nests is None else n_nests
        raise InputError(
            f"{name} must have the shape ({count}, {nests}) or ({n_customers}, {count}, {nests}) to match the other "
            f"arrays, but its shape is {membership.shape}."
        )
    refuse(name, membership, ~np.isfinite(membership) | (membership < 0), "memberships must be finite and not negative")
    in_a_nest = (membership > 0).any(axis=-1)
    homeless = np.flatnonzero(~(in_a_nest if in_a_nest.ndim == 1 else in_a_nest.any(axis=0)))
    if homeless.size:
        raise InputError(
            f"{name} puts facility {homeless[0]} in no nest, so nobody could choose it. "
            "To let it stand alone, give it membership 1 in a nest with dissimilarity 1."
        )
    return membership


def checked_dissimilarity(values: ArrayLike, n_customers: int, n_nests: int) -> Floats:
    sigma = numbers("dissimilarity", values)
    if sigma.shape not in ((), (n_nests,), (n_customers, n_nests)):
        raise InputError(
            f"dissimilarity must be one number or have the shape ({n_nests},) or ({n_customers}, {n_nests}), "
            f"but its shape is {sigma.shape}."
        )
    usable = (sigma >= SMALLEST_DISSIMILARITY) & (sigma <= 1)
    rule = f"it must lie between {SMALLEST_DISSIMILARITY} and 1 (for Biogeme's mu, give 1 / mu)"
    refuse("dissimilarity", sigma, ~usable, rule)
    return sigma


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def checked_indices(name: str, values: Iterable[int], count: int | None = None) -> tuple[int, ...]:
    """The distinct indices in `values`, in rising order."""
    if not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of indices, not {values!r}.")
    listed = list(values)
    for value in listed:
        if not is_whole(value):
            raise InputError(f"{name} must hold whole-number indices, but it holds {value!r}.")
        if value < 0 or (count is not None and value >= count):
            limit = "" if count is None else f" and end at {count - 1}"
            raise InputError(f"{name} holds {value}, but the indices start at 0{limit}.")
    return tuple(sorted({int(value) for value in listed}))
