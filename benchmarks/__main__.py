import importlib
import sys

from benchmarks.common import machine

USUAL = ("noise", "attributes", "imaging", "quality", "memory", "kernels", "shards", "ingest")
SLOW = ("scaling", "neighbours")

names = sys.argv[1:] or USUAL
if unknown := set(names) - {*USUAL, *SLOW}:
    sys.exit(f"There is no benchmark {min(unknown)}. Choose from: {', '.join(USUAL + SLOW)}.")
print(machine())
for name in names:
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n## {name}\n{module.__doc__}\n")
    module.main()
