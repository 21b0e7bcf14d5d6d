# This file stands twice, at the root and in binder/. A test keeps the two equal.
name: avgkit
channels:
  - conda-forge
dependencies:
  - python=3.11
  - anywidget>=0.9
  - charset-normalizer>=3.3
  - formulaic>=1.2,<2
  - ipykernel>=6.29,!=7.0.*,!=7.1.*,!=7.2.*,!=7.3.*
  - ipywidgets>=8.1,<9
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - narwhals>=2
  - nbconvert>=7.16.6,<8
  - nbval>=0.11
  - numpy>=2.0
  - pandas>=2.2
  - platformdirs>=3
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - voila>=0.5.8,<0.6
  - pip
  - pip:
      - daqp>=0.9
      - latex2mathml>=3.77
      - python-calamine>=0.11
      - within-py>=0.4
