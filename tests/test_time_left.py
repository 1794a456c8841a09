"""The time left in a run by the paper's algorithm."""

from ccrnlib.tools.cli.notebooks import Outcome, select
from ccrnlib.tools.cli.time_left import MINUTES, minutes_left


def finished(figure, minutes, reused):
    (notebook,) = select([figure])
    sweep = {"method": "sca_literal", "solves": 100, "reused": reused}
    return Outcome(notebook, {"sweeps": [sweep]}, "", 60 * minutes)


def test_a_machine_at_half_the_speed_needs_twice_the_time():
    done = [finished("5", 2 * MINUTES["fig05"], reused=0)]
    assert minutes_left(done, select(["8", "9"])) == 2 * (MINUTES["fig08"] + MINUTES["fig09"])


def test_solves_from_the_store_say_nothing_of_the_pace():
    stored, resumed = finished("4", 1, reused=100), finished("5", MINUTES["fig05"] / 4, reused=75)
    assert minutes_left([stored], select(["8"])) is None
    assert minutes_left([stored, resumed], select(["8"])) == MINUTES["fig08"]
