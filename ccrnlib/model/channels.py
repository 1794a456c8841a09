"""What is random in Section VI: the Rayleigh fading of each channel, and where the EAPs stand.

The random numbers depend only on the seed, the realization and the entry that they fill. So a
larger network contains a smaller one: a further EAP or antenna changes no fading that was there.
"""

import enum
import functools

import numpy as np


class Stream(enum.IntEnum):
    """Each link has its own stream of random numbers. To renumber one would change every result."""

    EAP_POSITIONS = 0
    PT_TO_ST = 1
    ST_TO_PR = 2
    ST_TO_SR = 3
    PT_TO_EAP = 4
    EAP_TX_TO_PR = 5
    EAP_RX_TO_PR = 6
    EAP_TX_TO_ST = 7
    EAP_RX_TO_ST = 8
    LOOP = 9


@functools.lru_cache(maxsize=16)  # a sweep over distances keeps its fading
def rayleigh(
    seed: int, realization: int, K: int, n_tx: int, n_rx: int, N: int, M: int
) -> dict[str, np.ndarray]:
    """Each channel's fading, of unit variance. An EAP's antennas lie side by side."""

    def normals(rows: int, columns: int, stream: Stream, *antennas: int) -> np.ndarray:
        side = max(rows, columns, 8)  # so that most sizes are cut from one cached square
        return _normal_square(side, seed, realization, stream, *antennas)[:rows, :columns]

    def to_st(stream: Stream, antennas: int) -> np.ndarray:
        by_antenna = [normals(N, K, stream, antenna) for antenna in range(antennas)]
        return np.stack(by_antenna, axis=-1).reshape(N, K * antennas)

    to_pr = normals(K, n_tx, Stream.EAP_TX_TO_PR), normals(K, n_rx, Stream.EAP_RX_TO_PR)
    # loop[i, j, k, l] is from transmit antenna j of EAP l to receive antenna i of EAP k.
    loop = np.array([[normals(K, K, Stream.LOOP, i, j) for j in range(n_tx)] for i in range(n_rx)])
    return {
        "h_p_st": normals(N, 1, Stream.PT_TO_ST).ravel(),
        "H_eap_st": to_st(Stream.EAP_TX_TO_ST, n_tx),
        "h_p_eap": normals(K, n_rx, Stream.PT_TO_EAP).ravel(),
        "H_li": loop.transpose(2, 0, 3, 1).reshape(K * n_rx, K * n_tx),
        "g_sp": normals(N, 1, Stream.ST_TO_PR).ravel(),
        "g_eap_p": np.hstack(to_pr).ravel(),
        "G_ss": normals(M, N, Stream.ST_TO_SR),
        "H_rx_st": to_st(Stream.EAP_RX_TO_ST, n_rx),
    }


@functools.lru_cache(maxsize=128)  # a sweep over K or L cuts its channels from the same squares
def _normal_square(side: int, seed: int, *key: int) -> np.ndarray:
    """Complex normals of unit variance. A larger square has a smaller one in its top left corner.

    The stream's numbers go to these places:   0 1 4
                                               2 3 5
                                               6 7 8
    """
    normals = _generator(seed, *key).standard_normal(2 * side**2).view(complex)
    i, j = np.arange(side)[:, None], np.arange(side)
    return normals[np.where(i < j, j * j + i, i * i + i + j)] / np.sqrt(2)


@functools.lru_cache(maxsize=16)
def unit_disc(seed: int, realization: int, K: int) -> np.ndarray:
    """K points x + iy, uniform in radius (not in area) and in bearing."""
    radius, turn = _generator(seed, realization, Stream.EAP_POSITIONS).random((K, 2)).T
    return radius * np.exp(2j * np.pi * turn)


def _generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
