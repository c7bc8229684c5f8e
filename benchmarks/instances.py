"""Benchmark markets: the published cost files, or generated ones of the same sizes, with the paper's nest recipe."""

import math
import zlib
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cnl_engine import Market

Floats = NDArray[np.floating]
ORLIB = {f"cap10{n}": (50, 25) for n in range(1, 5)} | {f"cap13{n}": (50, 50) for n in range(1, 5)}
ORLIB |= {f"cap{letter}": (1000, 100) for letter in "abc"}
HM14 = {f"HM14_{t}_{m}": (t, m) for t in (50, 100, 200, 400, 800) for m in (25, 50, 100)}
SIZES = ORLIB | HM14
BETAS = (1, 5, 10)
NESTS = 5


@dataclass(frozen=True)
class Instance:
    """One point of the grid. Without `data`, the costs are generated."""

    name: str
    beta: float
    alpha: float
    open_sites: int
    data: str | None = None
    mean_sigma: float = 0.5
    overlap: float = 1.2
    plain_logit: bool = False

    @property
    def settings(self) -> dict[str, object]:
        return asdict(self) | {"data": "published" if self.data else "generated"}

    @property
    def key(self) -> str:
        return " ".join(map(str, self.settings.values()))

    def market(self) -> Market:
        demand, competitor_cost, site_cost = costs(self.name, self.data)
        site_utility, competitor_utility = -self.beta * site_cost, -self.alpha * self.beta * competitor_cost
        rng = np.random.default_rng(zlib.crc32(self.name.encode()))
        market = with_paper_nests(demand, site_utility, competitor_utility, rng, self.mean_sigma, self.overlap)
        return market.as_mnl() if self.plain_logit else market


def grid(data: str | None, names: list[str] | None = None) -> list[Instance]:
    """81 instances for each of the 26 files, or of those named."""
    return [
        Instance(name, beta, alpha, open_sites, data)
        for name in names or SIZES
        for beta in BETAS
        for alpha in ((0.5, 1, 2) if name in ORLIB else (0.05, 0.1, 0.2))
        for open_sites in range(2, 11)
    ]


def sample(instances: list[Instance], per_file: int) -> list[Instance]:
    """The same few instances of each file on every run. A larger sample holds the smaller ones."""

    def shuffled(name: str) -> list[Instance]:
        own = [instance for instance in instances if instance.name == name]
        return [own[place] for place in np.random.default_rng(zlib.crc32(name.encode())).permutation(len(own))]

    return [one for name in dict.fromkeys(one.name for one in instances) for one in shuffled(name)[:per_file]]


def city_market(customers: int, decay: float, sites: int = 59, competitors: int = 20) -> Market:
    """The shape of the paper's New York case: generated points, uniform on a square of 20 km."""
    rng = np.random.default_rng(0)
    places, points = rng.random((sites + competitors, 2)), rng.random((customers, 2))
    utility = -decay * 20 * planar_distances(points, places)
    return with_paper_nests(rng.integers(1, 101, customers) * 1.0, utility[:, :sites], utility[:, sites:], rng)


@lru_cache(maxsize=2)
def costs(name: str, data: str | None) -> tuple[Floats, Floats, Floats]:
    """Demand, and the costs of reaching the competitor and the sites."""
    if data is None:
        return _generated_costs(name)
    path = Path(data, "orlib", f"{name}_001.data") if name in ORLIB else Path(data, "hm14", f"{name}.data")
    numbers = np.array(path.read_text().split(), dtype=np.float64)
    customers, sites, competitors = numbers[:3].astype(int)
    # Two files have a second instance appended.
    rows = numbers[3 : 3 + customers * (1 + competitors + sites)].reshape(-1, customers)
    return rows[0], -rows[1 : 1 + competitors].T, -rows[1 + competitors :].T


def _generated_costs(name: str) -> tuple[Floats, Floats, Floats]:
    """Points uniform on a square; the competitor is the nearest of a tenth as many stores as there are sites."""
    customers, sites = SIZES[name]
    rng = np.random.default_rng(zlib.crc32(f"costs {name}".encode()))
    side = 0.7 if name in ORLIB else 30.0
    distance = side * planar_distances(rng.random((customers, 2)), rng.random((sites + math.ceil(sites / 10), 2)))
    demand = rng.integers(1, 101, customers) * 1.0 if name in ORLIB else np.ones(customers)
    return demand, distance[:, sites:].min(axis=1, keepdims=True), distance[:, :sites]


def planar_distances(origins: Floats, places: Floats) -> Floats:
    return np.hypot(origins[:, :1] - places[:, 0], origins[:, 1:] - places[:, 1])


def with_paper_nests(
    demand: Floats,
    site_utility: Floats,
    competitor_utility: Floats,
    rng: np.random.Generator,
    mean_sigma: float = 0.5,
    overlap: float = 1.2,
) -> Market:
    """Five nests, with memberships and sigmas drawn per customer. A lone competitor belongs to all five."""
    customers, competitors = competitor_utility.shape
    site_member = _nest_members(site_utility.shape[1], overlap, rng)
    competitor_member = np.ones((1, NESTS)) if competitors == 1 else _nest_members(competitors, overlap, rng)
    memberships = []
    for member in (site_member, competitor_member):
        weight = rng.random((customers, *member.shape))
        weight *= member
        weight /= weight.sum(axis=-1, keepdims=True)
        weight.flags.writeable = False
        memberships.append(weight)
    sigma = np.clip(rng.normal(mean_sigma, 0.2, (customers, NESTS)), 0.1, 1.0)
    return Market(demand, site_utility, competitor_utility, memberships[0], memberships[1], sigma)


def _nest_members(count: int, overlap: float, rng: np.random.Generator) -> Floats:
    """Each facility in one nest, ⌈(overlap − 1)·count⌉ of them in a second, and at least two in every nest."""
    while True:
        member = np.zeros((count, NESTS))
        home = rng.integers(NESTS, size=count)
        twice = rng.choice(count, math.ceil(round((overlap - 1) * count, 9)), replace=False)
        member[np.arange(count), home] = 1.0
        member[twice, (home[twice] + rng.integers(1, NESTS, size=len(twice))) % NESTS] = 1.0
        if member.sum(axis=0).min() >= 2:
            return member
