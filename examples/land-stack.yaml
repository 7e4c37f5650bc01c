# From raw land shots to a stack. `volproc demo` writes shots that suit these velocities:
#   volproc run demo/shots.sgy stack.zarr --flow examples/land-stack.yaml
steps:
  - linear_noise velocities=1300 gates=[0,200]  # the guided wave
  - airblast
  - ground_roll                                 # finds each shot's cone and band
  - sort by=cmp
  - nmo velocity=[[0,1700],[2500,3075]]
  - stack
