"""ingest SEGY STORE, or export STORE SEGY. MDIO uses every core by default."""

import os
import sys

# Export needs the file header, which is otherwise left out.
os.environ["MDIO__IMPORT__SAVE_SEGY_FILE_HEADER"] = "true"

from mdio import mdio_to_segy, segy_to_mdio
from mdio.builder.template_registry import get_template
from segy.standards import get_segy_standard

if __name__ == "__main__":
    job, source, output = sys.argv[1:]
    if job == "ingest":
        segy_to_mdio(get_segy_standard(1.0), get_template("PostStack3DTime"), source, output, overwrite=True)
    else:
        mdio_to_segy(get_segy_standard(1.0), source, output)
