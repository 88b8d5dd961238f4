# From the checkout's root: conda env create -f envs/conda.yaml
name: tailboot
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e ..
