"""JOB.npz IMAGE.npy. Prints the best seconds on one thread, with the given weights and with none."""

import json
import os
import sys
import timeit

os.environ["NUMBA_NUM_THREADS"] = "1"

import numpy as np
from pylops.waveeqprocessing import Kirchhoff

job, seconds = dict(np.load(sys.argv[1])), []
positions = [np.stack([job[name], 0 * job[name]]) for name in ("sources", "receivers")]
for is_weighted in (True, False):
    operator = Kirchhoff(
        *(job["depth"], job["x"], job["time"], *positions),
        vel=2.0,  # it weights by 2 / vel
        wav=job["wavelet"],
        wavcenter=len(job["wavelet"]) // 2,
        mode="byot",
        dynamic=is_weighted,
        trav=(job["source_times"], job["receiver_times"]),
        amp=(job["source_weights"], job["receiver_weights"]),
        angleaperture=None,
        engine="numba",
        dtype="float32",
    )
    if is_weighted:
        # Obliquity is in the given weights already.
        operator.angle_srcs[:] = operator.angle_recs[:] = 0
        np.save(sys.argv[2], operator.H @ job["data"])
    seconds.append(min(timeit.repeat(lambda operator=operator: operator.H @ job["data"], number=1, repeat=3)))
print(json.dumps(seconds))
