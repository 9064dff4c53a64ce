"""How far the approximate posterior lies from that of plain PyMC, which samples the latent values.

python tests/benchmarks/families.py [FAMILY ...]
"""

import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from latent_oracle import FAMILIES, gaps

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for family in sys.argv[1:] or FAMILIES:
        print(f"{family:18}", "  ".join(f"{name} {gap:.2f}" for name, gap in gaps(family, 1000).items()), flush=True)
