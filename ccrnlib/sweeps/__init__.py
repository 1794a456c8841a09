"""Scenario fields × schemes × realizations, into an xarray Dataset. Start with `run.sweep`.

What is solved     grid; channels and stacks, for a user's channels; own, for a user's functions
Who solves it      work makes batches; workers runs them; tasks is what a worker does;
                   progress shows how far it has come
What comes of it   results builds the Dataset; saving writes it; store keeps finished solves
"""
