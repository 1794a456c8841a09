"""Reading and writing files. This layer knows formats, and nothing of the model.

arrays     open a file of named arrays, or write one
variables  what such a file holds, in one form for every format, and how a name is found in it
matlab     the variables of MATLAB's versions 4 to 7, and writing such a file
hdf5       those of plain HDF5, and of MATLAB's version 7.3
settings   YAML, read without its implicit types
"""
