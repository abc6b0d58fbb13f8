"""Patterns of drilling, as bare coordinates."""

import numpy as np


def lattice(along, across, count, rows, stagger=0.0, turn=0.0):
    xy = np.array([((i + stagger * (j % 2)) * along, j * across) for i in range(count) for j in range(rows)], float)
    return xy @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]


def drilled(collars, top, bottom, step=2.0, lean=(0, 0)):
    """Samples down each hole, and their holes."""
    top, bottom = (np.broadcast_to(end, len(collars)) for end in (top, bottom))
    rows = np.array(
        [
            (x - lean[0] * z, y - lean[1] * z, z, hole)
            for hole, (x, y) in enumerate(collars)
            for z in np.arange(top[hole] - step / 2, bottom[hole], -step)
        ]
    )
    return rows[:, :3], rows[:, 3].astype(int)
