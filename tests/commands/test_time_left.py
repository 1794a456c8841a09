"""The time left in a run by the paper's algorithm."""

import pytest

from ccrnlib.commands.notebooks import Outcome, select
from ccrnlib.commands.reproduce import minutes_left
from ccrnlib.published import sca_seconds

SOLVES = {"fig05": 21_600, "fig08": 21_600, "fig09": 12_000}
MINUTES = {name: solves * sca_seconds(name) / 60 for name, solves in SOLVES.items()}


def finished(figure, minutes, reused):
    (notebook,) = select([figure])
    sweep = {"method": "sca_literal", "solves": 100, "reused": reused}
    return Outcome(notebook, {"sweeps": [sweep]}, "", 60 * minutes)


def test_a_machine_at_half_the_speed_needs_twice_the_time():
    done = [finished("5", 2 * MINUTES["fig05"], reused=0)]
    assert minutes_left(done, select(["8", "9"])) == pytest.approx(
        2 * (MINUTES["fig08"] + MINUTES["fig09"]), abs=1
    )


def test_solves_from_the_store_say_nothing_of_the_pace():
    stored, resumed = finished("4", 1, reused=100), finished("5", MINUTES["fig05"] / 4, reused=75)
    assert minutes_left([stored], select(["8"])) is None
    assert minutes_left([stored, resumed], select(["8"])) == pytest.approx(MINUTES["fig08"], abs=1)
