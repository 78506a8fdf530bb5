name: efsbp
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.5
  - dask-jobqueue>=0.9
  - dask>=2026.1.1
  - distributed>=2026.1.1
  - filelock>=3.16
  - h5netcdf>=1.4
  - h5py>=3.12.1
  - jinja2>=3.1
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2.3
  - psutil>=6.1
  - pydantic>=2.9
  - rich>=13.9
  - scipy>=1.15
  - typer>=0.20
  - xarray>=2026.1
  - zarr>=3.1.6
  - pip
  - pip:
      - --editable .
