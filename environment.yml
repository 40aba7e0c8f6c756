# conda env create -f environment.yml, in the checkout: xprop with the extras of xprop[all].
name: xprop
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - click>=8.2
  - dask-core>=2024.10
  - jinja2>=3.1
  - netcdf4>=1.7.2
  - numpy>=2.0
  - pandas>=2.2.2
  - pint>=0.24.4
  - scipy>=1.13
  - tqdm>=4.66
  - xarray>=2025.1.2
  - matplotlib-base>=3.9
  - numba>=0.60
  - distributed>=2024.10
  - zarr>=2.18.7
  - h5py>=3.12.1
  - openpyxl>=3.1
  - pooch>=1.8
  - pip
  - pip:
      - ppigrf>=2.0
      - .
