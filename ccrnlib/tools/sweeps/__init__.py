"""Scenario fields × schemes × realizations, into an xarray Dataset.

grid            which scenarios a sweep covers
own_schemes     a user's schemes: their labels and their transport
stacks          one channel's realizations, from any layout
channel_files   channels among a file's variables, and our draws written out
channels        a user's channels, draw by draw
channel_checks  what they override, and likely slips
rows            one solve's results
tasks           what a worker does: a batch of solves
local           batches on joblib
cluster         batches on dask.distributed
work            what is missing, in batches
progress        how far it has come
store           finished work, kept on disk as it arrives
results         the Dataset
provenance      the Dataset's record of what was asked for
netcdf          the Dataset on disk
run             `sweep`, which ties these together
"""
