"""Runs the commands of Markdown pages, each page in a scratch folder that mirrors the checkout.

A page's `sh` blocks run in order as one script, with the tools and .venv on the PATH. Its `python`
blocks then run as one program. The long tasks of ./run are left out. On the line above a block,
    <!-- ci: skip -->        leaves the block out, and
    <!-- ci: file NAME -->   saves it, whatever its language, as NAME for the commands to use.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^(?:<!-- ci: ([^\n]*?) -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LONG_TASK = re.compile(
    r"^(\./run (test|sanitize|lint|format|bench|reproduce)|\.ci/run)\b.*", re.MULTILINE
)


def run_page(page, folder):
    code = {"sh": "", "python": ""}
    for note, language, text in BLOCK.findall(page.read_text()):
        if note.startswith("file "):
            (folder / note.removeprefix("file ")).write_text(text)
        elif note not in ("", "skip"):
            sys.exit(f"{page}: unknown note 'ci: {note}'")
        elif not note and language in code:
            code[language] += text
    (ROOT / "results").mkdir(exist_ok=True)
    for name in ("run", "build", "results", "data", "examples", "tests", ".venv"):
        (folder / name).symlink_to(ROOT / name)
    path = f"{ROOT}/build/bin:{ROOT}/.venv/bin:{os.environ['PATH']}"
    for command in (
        ["bash", "-euxo", "pipefail", "-c", LONG_TASK.sub("", code["sh"])],
        [sys.executable, "-c", code["python"]],
    ):
        environment = {**os.environ, "PATH": path, "MPLBACKEND": "agg"}
        if subprocess.run(command, cwd=folder, env=environment, check=False).returncode:
            sys.exit(f"{page}: a command failed")


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        print(f"{page}:" if page.exists() else f"{page}: absent, skipped", flush=True)
        if page.exists():
            with tempfile.TemporaryDirectory() as scratch:
                run_page(page, Path(scratch))
