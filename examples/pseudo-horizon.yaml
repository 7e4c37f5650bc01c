# The relief of the layers at two times, coloured by their scale:
#   volproc run demo/cube.sgy relief.zarr --flow examples/pseudo-horizon.yaml
#   volproc plot relief.zarr --time 800 --out relief.png
steps:
  - pseudo_horizon time=[400,800] colour=scale
