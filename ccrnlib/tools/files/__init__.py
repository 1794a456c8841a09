"""Reading and writing files. This layer knows formats, and nothing of the model.

arrays        read and write named arrays as .json, .npz or .mat
formats       what such a file holds, in one form for all three
matlab        the same for MATLAB's versions 4 to 7
matlab_hdf5   and for version 7.3
variable      that one form: a variable that is found, and not yet read
settings      YAML, read without its implicit types
spelling      lists and ranges as people type them
reading       what every reader shares: size limits, text encodings, format versions
atomic        replace a file whole, or not at all
"""
