"""The reference networks, with their optima from an independent implementation."""

import json
from pathlib import Path

import ccrnlib as cc

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "data" / "reference"
EXPECTED = json.loads((REFERENCE / "expected.json").read_text())


def reference(name):
    return cc.Network.load(REFERENCE / "networks" / f"{name}.json")
