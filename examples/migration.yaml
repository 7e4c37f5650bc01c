# Time migration of a stack, in which only the strongest sixth of the dipping samples is moved:
#   volproc run demo/cube.sgy migrated.sgy --flow examples/migration.yaml
steps:
  - time_migration:
      velocity: [[0, 1800], [1600, 2600]]
      aperture: 400
      keep: 0.167                 # leave it out for the full sum
