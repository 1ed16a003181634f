# Run from this folder, with quakecast on the PATH:  TZ=UTC floatcsep run config.yml
name: EEPAS against a uniform model off north-east Japan

time_config:
  start_date: 2003-01-01T00:00:00
  end_date: 2004-07-01T00:00:00
  horizon: 6-months
  exp_class: td

region_config:
  region: region.txt
  mag_min: 5.95
  mag_max: 9.05
  mag_bin: 0.1
  depth_min: 0
  depth_max: 120

# floatCSEP applies no depth limit to its targets, so this file holds no deeper event.
catalog: catalog.csv
models: models.yml
tests: tests.yml
seed: 1

# floatCSEP's maps download coastlines.
postprocess:
  plot_forecasts: false
  plot_catalog: false
