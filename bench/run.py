"""Runs the benchmarks named on the command line, or all of them."""

import subprocess
import sys
from pathlib import Path

PARTS = (
    "speed",
    "peers",
    "structure",
    "accuracy",
    "calibration",
    "formulas",
    "recordings",
    "driven",
    "many_bodies",
    "work_precision",
)

if __name__ == "__main__":
    chosen = sys.argv[1:] or PARTS
    if not set(chosen) <= set(PARTS):
        sys.exit(f"usage: ./run bench [{' | '.join(PARTS)}]...")
    for part in chosen:
        print(f"\n## {part}\n", flush=True)
        # A process each, so that no peer's threads linger while another part is timed.
        subprocess.run([sys.executable, Path(__file__).with_name(f"{part}.py")], check=True)
