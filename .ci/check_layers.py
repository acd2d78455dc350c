"""Checks that includes go one way through the layers, and that the tools use only the API."""

import re
import sys
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "src"
INCLUDE = re.compile(r'^\s*#\s*include\s*([<"])(.+?)[>"]', re.MULTILINE)


def faults(path, layers):
    own = path.relative_to(SOURCE).parts[0]
    if own not in [*layers, "cli"]:
        yield "is in no layer of src/CMakeLists.txt"
        return
    allowed = [own] if own == "cli" else layers[: layers.index(own) + 1]
    for bracket, name in INCLUDE.findall(path.read_text()):
        folders = [path.parent, SOURCE] if bracket == '"' else [SOURCE]
        header = next((f / name for f in folders if (f / name).is_file()), None)
        if header and not any(header.resolve().is_relative_to(SOURCE / a) for a in allowed):
            yield f"includes {name}, which {own} may not use"


def main():
    layers = re.search(r"set\(layers ([^)]*)\)", (SOURCE / "CMakeLists.txt").read_text())[1].split()
    return "\n".join(
        f"{path.relative_to(SOURCE.parent)} {fault}"
        for path in sorted(SOURCE.rglob("*.[ch]"))
        for fault in faults(path, layers)
    )


if __name__ == "__main__":
    sys.exit(main() or 0)
