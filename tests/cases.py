"""Networks for the tests. The reference ones have optima from an independent implementation."""

import json
import shutil
from pathlib import Path

import numpy as np

import ccrnlib as cc
from ccrnlib.model.network import LATER_FIELDS

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
REFERENCE = DATA / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


def reference(name):
    return cc.Network.load(REFERENCE / "networks" / f"{name}.json")


def toy(seed=0, n_tx=(2, 1), n_rx=(1, 2), N=2, M=3, **changes):
    """A small network whose numbers are all near 1."""
    rng, T, R = np.random.default_rng(seed), sum(n_tx), sum(n_rx)
    shapes = {"h_p_st": (N,), "H_eap_st": (N, T), "h_p_eap": (R,), "H_li": (R, T)}
    shapes |= {"g_sp": (N,), "g_eap_p": (T + R,), "G_ss": (M, N)}
    channels = {name: gaussian(rng, *shape) for name, shape in shapes.items()}
    values = {"P_p": 4, "P_0": 1, "theta2": 0.25, "eta": 0.5, "C": 3}
    values |= {"c1": 1, "c2": 1, "c3": 1, "c4": 1, "noise_antenna": 0.25, "noise_conversion": 0.5}
    values |= {"noise_eap": 1, "noise_pr": 1, "noise_sr": 1}
    return cc.Network(n_tx=n_tx, n_rx=n_rx, **channels | values | changes)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def fields(network):
    return {
        name: getattr(network, name)
        for name in network.__dataclass_fields__
        if getattr(network, name) is not None and name not in LATER_FIELDS
    }


def assert_same_network(found, expected, rtol=0):
    assert all(getattr(found, name) == getattr(expected, name) for name in LATER_FIELDS)
    assert fields(found).keys() == fields(expected).keys()
    for name, value in fields(expected).items():
        np.testing.assert_allclose(getattr(found, name), value, rtol=rtol, strict=True)


def copy_package(folder):
    """Its source alone. `copytree`'s default way of copying is missing under Wine."""
    caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "ccrnlib", folder / "ccrnlib", ignore=caches, copy_function=shutil.copy)
