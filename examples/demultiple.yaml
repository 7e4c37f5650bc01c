# Multiples out of CMP gathers, and a stack. Put your own velocities here, or the paths of pick tables.
#   volproc run demo/shots.sgy stack.zarr --flow examples/demultiple.yaml
steps:
  - sort by=cmp
  - demultiple velocity=1500      # the multiples' velocity
  - nmo velocity=[[0,1700],[2500,3075]]
  - stack
