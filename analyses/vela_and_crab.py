"""Draws the manual's figures, and prints the families' evidences for docs/results.md.

python analyses/vela_and_crab.py
"""

from pathlib import Path

import glitchfit

FIGURES = Path(__file__).parents[1] / "docs" / "figures"

if __name__ == "__main__":
    for pulsar, eta in (("vela", "gaussian"), ("crab", "gaussian"), ("crab", "power-law")):
        glitchfit.fit(pulsar, eta, seed=1).figure("corner").savefig(FIGURES / f"{pulsar}-{eta}.png", dpi=80)
    crab = glitchfit.compare("crab", seed=1)
    crab.figure("evidence").savefig(FIGURES / "crab-evidence.png", dpi=110)
    print(glitchfit.compare("vela", seed=1), crab, sep="\n\n")
