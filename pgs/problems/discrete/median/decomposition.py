"""The p-median problem over y in the unit cube with Σy = p.

Along a client's list of sites, in its order of choice, the cost rises or falls from one site to
the next, and the client meets that change if none of the sites so far is open. g adds up the
changes. It counts a rise max(0, 1 − Σy) times and a fall 1 − max y times, over the sites so far.
Both are exact at a binary y, and both make g convex. Only preferences bring falls.

h makes fractions dear. With a large enough weight on h, the problem linearised at a point is
solved by the point's p largest coordinates. Swaps go on from there.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pgs.aliases import Floats, Ints
from pgs.certify.certificate import Witness
from pgs.engine.protocol import Proof
from pgs.engine.theory import CriticalPoint, Trial, improves
from pgs.problems.discrete import binary
from pgs.problems.discrete.median._network import Network, nearest_client
from pgs.problems.discrete.median._swaps import NEIGHBOURS, Service, around_changes, descend, settle
from pgs.problems.discrete.median.certificate import FARKAS
from pgs.problems.discrete.median.costs import QUICK, are_few

# A direction opens sites among the nearest ones: this many times a median's share of them.
NEIGHBOURHOOD = 3
# The number of sites that the swaps try between two looks at whether the run has ended.
TRIES_AT_ONCE = 20_000


class MedianDecomposition(binary.BinaryRelaxation):
    def __init__(self, network: Network, p: int) -> None:
        self.network, self.p, self.size = network, p, network.size
        self.mu = float(network.costs.max()) * len(network.unserved) / p or 1.0
        self._centre: tuple[Ints, Service] | None = None

    def g(self, point: Floats) -> float:
        net, firsts = self.network, self.network.starts[:-1]
        clients = np.repeat(np.arange(len(firsts)), np.diff(net.starts))
        following = np.roll(net.costs, -1)
        following[net.starts[1:] - 1] = net.unserved
        changes, running = following - net.costs, np.cumsum(point[net.sites])
        sums = running - np.append(0.0, running)[firsts][clients]
        # Ranks that grow from client to client let one pass take the running maximum of every list.
        values, ranks = np.unique(point, return_inverse=True)
        maxima = values[np.maximum.accumulate(self.size * clients + ranks[net.sites]) % self.size]
        times = np.where(changes > 0, np.maximum(1 - sums, 0.0), 1 - maxima)
        return float(net.costs[firsts].sum() + changes @ times) + self.mu * self.size / 4

    def random_point(self, rng: np.random.Generator) -> Floats:
        return rng.random(self.size)

    def first_search(self, trial: Trial) -> CriticalPoint:
        found = super().first_search(trial)
        if found.violation and (apart := self._clients_apart()).sum() > self.p:
            raise Proof(Witness(FARKAS, {"prices": apart}))
        return found

    def perturbed_point(self, z: CriticalPoint, trial: Trial) -> Floats:
        return z.point + binary.FREE_STEP * self._direction(z.point, trial)

    def level_point(self, z: CriticalPoint, level: float, trial: Trial) -> Floats | None:
        return self.across(z.point, self._direction(z.point, trial), level)

    def solve_linearised(self, y: Floats, trial: Trial) -> Floats:
        """Near a centre, only the coordinates that have moved compete for its places."""
        x = np.zeros(self.size) if trial.centre is None else trial.centre.point.copy()
        moved = np.arange(self.size) if trial.centre is None else np.flatnonzero(y != x)
        places = self.p if trial.centre is None else int(x[moved].sum())
        x[moved[np.argsort(-y[moved], kind="stable")]] = np.arange(len(moved)) < places
        return x

    def local_search(self, x: Floats, trial: Trial) -> CriticalPoint:
        """Near a centre, only the sites around the changes are tried.

        In the `QUICK` sets only the medians' neighbours are, unless that beats the centre.
        """
        network, centre, work = self.network, trial.centre, 0
        if centre is None:
            medians = wanted = np.flatnonzero(x)
            before = Service.at(network, medians)
        else:
            medians, before = self._at_centre(centre.point)
            wanted = medians.copy()
            wanted[x[medians] == 0] = np.flatnonzero(x > centre.point)
        service, waiting = before.copy(), np.full(self.size, centre is None)
        if are_few(self.p, self.size):
            work, wanted = settle(network, service, medians, wanted, waiting.copy()), medians
            if trial.direction_set not in QUICK or improves(service.paid.sum(), before.paid.sum()):
                waiting |= around_changes(network, before, service)
        most = TRIES_AT_ONCE
        work += (tried := descend(network, service, medians, wanted, waiting, most))
        while tried == most and not trial.halt():
            work += (tried := descend(network, service, medians, medians, waiting, most))
        missed = (service.home == self.size) & self.network.complete
        return CriticalPoint(
            service.is_open.astype(float),
            float(service.paid[~missed].sum()),
            self.mu * self.size / 4,
            work=work + 1,
            violation=float(missed.sum()),
        )

    def _at_centre(self, z: Floats) -> tuple[Ints, Service]:
        medians = np.flatnonzero(z)
        if self._centre is None or not np.array_equal(self._centre[0], medians):
            self._centre = medians.copy(), Service.at(self.network, medians)
        return medians, self._centre[1]

    def _direction(self, z: Floats, trial: Trial) -> Floats:
        """Sites open near the trial's site, or beside its medians; those or any others close."""
        rng, near = trial.rng, self._around(trial.index)
        closed, closing = near[z[near] == 0], near[z[near] > 0]
        opening = rng.permutation(closed[: 2 + NEIGHBOURHOOD * self.size // self.p])
        if trial.direction_set in ("far", "quick") or not len(closing):
            count = min(self.p, binary.MOST_FLIPS)
            closing = rng.choice(np.flatnonzero(z), count, replace=False)
        if trial.direction_set == "nudge":
            beside = [self._around(each)[:NEIGHBOURS] for each in closing[: binary.MOST_FLIPS]]
            drawn = dict.fromkeys(rng.choice(each) for each in beside)
            opening = np.array([site for site in drawn if not z[site]], np.int64)
        return binary.inward(z, rng, opening, closing) if len(opening) else 0 * z

    def _around(self, site: int) -> Ints:
        """Sites near this one, the nearest first."""
        net, client = self.network, nearest_client(self.network, site)
        return net.sites[net.starts[client] : net.starts[client + 1]].astype(np.int64)

    def _clients_apart(self) -> Floats:
        """1 for one client in each connected part of the network. Each needs its own median."""
        net, clients = self.network, len(self.network.unserved)
        starts = np.append(net.starts, np.full(self.size, net.starts[-1]))
        entries = np.ones(len(net.sites), bool), net.sites + clients, starts
        arcs = sparse.csr_array(entries, (clients + self.size,) * 2)
        parts = connected_components(arcs, directed=False)[1][:clients]
        return np.isin(np.arange(clients), np.unique(parts, return_index=True)[1]).astype(float)
