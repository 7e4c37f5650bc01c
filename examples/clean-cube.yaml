# A stack made ready for interpretation. On a cluster, give URLs, --scheduler ADDRESS and --resume.
#   volproc run demo/cube.sgy clean.zarr --flow examples/clean-cube.yaml
steps:
  - bandpass corners=[4,10,55,75]
  - semblance_filter
  - agc window=400
