"""CUBE.npy LEVELS. Prints the best seconds of the forward transform, and each level's energy."""

import json
import sys
import timeit

import dtcwt
import numpy as np

cube, levels, transform = np.load(sys.argv[1]), int(sys.argv[2]), dtcwt.Transform3d()
pyramid = transform.forward(cube, levels)
np.testing.assert_allclose(transform.inverse(pyramid), cube, atol=1e-5 * np.abs(cube).max())
seconds = min(timeit.repeat(lambda: transform.forward(cube, levels), number=1, repeat=3))
print(json.dumps([seconds, [float(np.sum(np.abs(level) ** 2, dtype=float)) for level in pyramid.highpasses]]))
