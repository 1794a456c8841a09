"""Reading and writing files. This layer knows formats, and nothing of the model.

arrays     named arrays as .json, .npz or .mat
matlab     MATLAB's two container formats
settings   YAML, read without its implicit types
spelling   lists and ranges as people type them
reading    what every reader shares: size limits, text encodings, format versions
atomic     replace a file whole, or not at all
"""
