"""How many faults a survival test inflicts, and which: docs/internals/testing.md."""

import os

FAULTS = int(os.environ.get("SEALWAX_FAULTS", 3))
SEED = int(os.environ.get("SEALWAX_SEED", 1))
