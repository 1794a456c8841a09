"""The `ccrn` command. Start at main.py, which names the function behind each command.

`ccrn reproduce` makes a `plan` from the `catalogue` of notebooks, runs the `notebooks`, does the
`check` against our stored results, writes the `report`, and puts the `outputs` in place.
"""
