"""The p-median problem over y in the unit cube with Σy = p.

g is the cost when each client takes a share y of its sites in order, which is convex without
preferences, and h makes fractions dear. With a large enough weight on h, the problem linearised at
a point is solved by the point's p largest coordinates. Swaps go on from there.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pgs.aliases import Floats, Halt, Ints
from pgs.certify.certificate import unchecked
from pgs.directions.binary import FREE_STEP, BinaryRelaxation, inward
from pgs.options import Options
from pgs.problems.median.network import Network
from pgs.problems.median.swaps import Service, descend
from pgs.protocol import Proof
from pgs.theory import CriticalPoint, Trial

TRIES_AT_ONCE = 20_000


class MedianDecomposition(BinaryRelaxation):
    def __init__(self, network: Network, p: int, options: Options) -> None:
        self.network, self.p, self.size = network, p, len(network.site_starts) - 1
        self.mu = float(np.abs(network.costs).max()) * len(network.unserved) / p or 1.0
        self._centre: tuple[Ints, Service] | None = None

    def g(self, point: Floats) -> float:
        net, lengths = self.network, np.diff(self.network.starts)
        shares = np.cumsum(point[net.sites])
        shares = np.minimum(shares - np.repeat(np.append(0, shares)[net.starts[:-1]], lengths), 1)
        taken = np.diff(shares, prepend=0.0)
        taken[net.starts[:-1]] = shares[net.starts[:-1]]
        cost = taken @ net.costs + (1 - shares[net.starts[1:] - 1]) @ net.unserved
        return float(cost) + self.mu * self.size / 4

    def random_point(self, rng: np.random.Generator) -> Floats:
        return rng.random(self.size)

    def first_search(self, trial: Trial) -> CriticalPoint:
        found = super().first_search(trial)
        if found.violation and self._parts() > self.p:
            raise Proof(unchecked("infeasible"))
        return found

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return z.point + FREE_STEP * self._direction(z.point, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return self.across(z.point, self._direction(z.point, trial), level)

    def _direction(self, z: Floats, trial: Trial) -> Floats:
        """Sites open near site `index`; others close, near it or anywhere."""
        net, index, rng = self.network, trial.index, trial.rng
        served = net.clients[net.site_starts[index] : net.site_starts[index + 1]]
        client = (
            served[net.site_costs[net.site_starts[index] :][: len(served)].argmin()]
            if len(served)
            else rng.integers(len(net.unserved))
        )
        near = net.sites[net.starts[client] : net.starts[client + 1]]
        closed = near[z[near] == 0]
        opening = rng.permutation(closed[: 2 + 3 * self.size // self.p])
        closing = near[z[near] > 0]
        if trial.direction_set == "far" or not len(closing):
            closing = rng.choice(np.flatnonzero(z), min(self.p, 12), replace=False)
        return inward(z, rng, opening, closing) if len(opening) else 0 * z

    def local_search(self, point: Floats, trial: Trial) -> CriticalPoint:
        centre, halt = trial.centre, trial.halt
        if centre is None:
            return self._from_nothing(point, halt)
        medians = np.flatnonzero(centre.point)
        if self._centre is None or not np.array_equal(self._centre[0], medians):
            self._centre = medians.copy(), Service.at(self.network, medians)
        moved = np.flatnonzero(point != centre.point)
        opened, moved = centre.point[moved] > 0, moved[np.argsort(-point[moved], kind="stable")]
        kept, wanted = moved[: opened.sum()], medians.copy()
        wanted[np.isin(medians, moved[len(kept) :])] = kept[centre.point[kept] == 0]
        return self._descend(
            self._centre[1].copy(), medians, wanted, np.zeros(self.size, bool), halt
        )

    def _from_nothing(self, point: Floats, halt: Halt) -> CriticalPoint:
        medians = np.argpartition(-point, self.p - 1)[: self.p]
        return self._descend(
            Service.at(self.network, medians), medians, medians, np.ones(self.size, bool), halt
        )

    def _descend(
        self, service: Service, medians: Ints, wanted: Ints, waiting: NDArray[np.bool_], halt: Halt
    ) -> CriticalPoint:
        work = tried = descend(self.network, service, medians, wanted, waiting, TRIES_AT_ONCE)
        while tried == TRIES_AT_ONCE and not halt():
            work += (tried := descend(self.network, service, medians, medians, waiting, tried))
        missed = (service.home == self.size) & self.network.complete
        value, height = float(service.paid[~missed].sum()), self.mu * self.size / 4
        return CriticalPoint(
            service.is_open.astype(float),
            value,
            height,
            work=work + 1,
            violation=float(missed.sum()),
        )

    def _parts(self) -> int:
        """Groups of clients that share no site: each needs a median of its own."""
        net, clients = self.network, len(self.network.unserved)
        starts = np.append(net.starts, np.full(self.size, net.starts[-1]))
        arcs = sparse.csr_array(
            (np.ones(len(net.sites), bool), net.sites + clients, starts), (clients + self.size,) * 2
        )
        return len(np.unique(connected_components(arcs, directed=False)[1][:clients]))
