"""The versions of the package and of its files."""

__version__ = "1.3.0"

# A file gets the oldest version that can hold it, so that older releases open all that they can.
FORMAT_VERSION = 1
STRICTER_VERSION = 2  # adds `relaying`, the harvester's limits and the circuit power
FLOOR_VERSION = 3  # adds `min_r_pr`, and a design's fixed receivers
