# Run from this folder, with quakecast on the PATH:  TZ=UTC floatcsep run catalog_based.yml
name: ETAS after the 2003 Tokachi-oki earthquake

time_config:
  start_date: 2003-09-26T00:00:00
  end_date: 2003-10-10T00:00:00
  horizon: 7-days
  exp_class: td

region_config:
  region: region.txt
  mag_min: 5.95
  mag_max: 9.05
  mag_bin: 0.1
  depth_min: 0
  depth_max: 120

catalog: catalog.csv
seed: 1

models:
  - etas:
      path: etas
      func: quakecast floatcsep etas
      build: venv

tests:
  - N:
      func: catalog_evaluations.number_test
      plot_func: plot_consistency_test
  - S:
      func: catalog_evaluations.spatial_test
      plot_func: plot_consistency_test

postprocess:
  plot_forecasts: false
  plot_catalog: false
