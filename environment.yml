# The environment that `make` builds, for conda: run `conda env create -f environment.yml` in the
# clone. The packages come through pip, so that both have the same pins.
name: ccrnlib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
