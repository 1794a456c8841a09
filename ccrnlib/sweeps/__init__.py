"""Scenario fields × schemes × realizations, into an xarray Dataset. Start with `run.sweep`.

What is solved     grid; own, for a user's functions; their channels, in the files named for them
Who solves it      work makes batches; workers runs them; tasks is what a worker does;
                   pickling takes a user's functions there; progress shows how far it has come
What comes of it   results builds the Dataset; saving writes it; store keeps finished solves
"""
