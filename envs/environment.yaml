# conda env create --file envs/environment.yaml && conda activate qddlab
name: qddlab
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - c-compiler  # for the optional kernel
  - pip
  - pip:
      - --constraint requirements.txt
      - --editable ..[cluster]
