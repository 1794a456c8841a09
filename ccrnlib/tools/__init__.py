"""The plumbing. You can read and change the paper's model and algorithms without opening it.

sweeps/       many solves, on many cores, into one xarray Dataset
files/        reading and writing .mat, .npz, .json and YAML
cli/          the `ccrn` command
fingerprint   which version of the code gave a result
"""
