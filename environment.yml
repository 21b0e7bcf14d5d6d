# This file stands twice, at the root and in binder/. A test keeps the two equal.
name: avgkit
channels:
  - conda-forge
dependencies:
  - python=3.11
  - anywidget>=0.9
  - charset-normalizer>=3.3
  - defusedxml>=0.7
  - formulaic>=1.2
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - nbval>=0.11
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - voila>=0.5.8
  - pip
  - pip:
      - daqp>=0.7
