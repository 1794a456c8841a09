"""`ccrn channels`: write a scenario's draws to a file."""

import argparse

from ccrnlib.commands.user_inputs import scenario_of
from ccrnlib.errors import count
from ccrnlib.files.arrays import suffix_of
from ccrnlib.sweeps.channel_files import save_channels


def channels_command(options: argparse.Namespace) -> int:
    scenario, vary, run = scenario_of(options.scenario, options.seed)
    asked = run.get("realizations", 300) if options.realizations is None else options.realizations
    realizations = count("realizations", asked)
    save_channels(scenario, options.out, realizations)
    axis = "last" if suffix_of(options.out) == ".mat" else "first"
    print(f"Wrote {realizations:,} realizations to {options.out}, along the {axis} axis.")
    if vary:
        print(f"What the scenario file varies is left at its default: {', '.join(vary)}.")
    return 0
