"""The `ccrn` command.

cli        arguments, and errors without tracebacks
reproduce  run notebooks and gather their outputs
notebooks  find the shipped notebooks, and run one under papermill
kernels    the processes that they run in
report     REPORT.md
publish    move finished outputs into place
batch      `ccrn sweep`
"""
