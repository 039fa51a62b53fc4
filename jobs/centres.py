"""Place two depots on a line, so that the distances from five towns to the nearer sum to least."""

import numpy as np

import pgs

TOWNS = np.array([0.0, 1.0, 2.0, 7.0, 9.0])


# The nearer of two distances is their sum less the farther.
def both(depots):
    offsets = depots - TOWNS[:, None]
    return np.abs(offsets).sum(), np.sign(offsets).sum(axis=0)


def farther(depots):
    offsets = depots - TOWNS[:, None]
    chosen = np.eye(2)[np.abs(offsets).argmax(axis=1)]
    return np.abs(offsets * chosen).sum(), (np.sign(offsets) * chosen).sum(axis=0)


def build():
    return pgs.DCProgram({"first": [0, 9], "second": [0, 9]}, pgs.ConvexParts(both, farther))
