"""Leaves in dist/ a manylinux wheel that carries its libraries and their licences.

Run it through ./run wheel, on Debian or Ubuntu: the licences come from the installed packages.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMON_LICENCES = Path("/usr/share/common-licenses")
INDEX_HEAD = """hnn is under the MIT licence. The libraries in hnn.libs/ are under their own, which are here.
Each is a copy of the file in the named package, with only its names and search path changed.
`apt-get source PACKAGE=VERSION` gives its source, and you may replace it with your own build.

"""


def run(*words: object) -> str:
    return subprocess.check_output([str(word) for word in words], text=True)


def module(name: str, *words: object) -> None:
    run(sys.executable, "-m", name, *words)


def only(folder: Path, pattern: str) -> Path:
    [found] = folder.glob(pattern)
    return found


def short_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:8]


def carry_expat(tree: Path) -> None:
    """manylinux counts on the system for it, but slim containers have none."""
    library = tree / "hnn/lib/libhnn.so"
    for needed, path in re.findall(r"(libexpat\.so\S*) => (/\S+)", run("ldd", library)):
        original = Path(path).resolve()
        copy = tree / "hnn.libs" / original.name.replace(".", f"-{short_hash(original)}.", 1)
        shutil.copyfile(original, copy)
        run("patchelf", "--set-soname", copy.name, copy)
        run("patchelf", "--replace-needed", needed, copy.name, library)


def package_of(library: Path) -> str:
    """auditwheel puts the start of the original's SHA-256 into the copy's name."""
    stem, digest, ending = re.split(r"-([0-9a-f]{8})(?=\.)", library.name, maxsplit=1)
    for line in run("dpkg-query", "--search", f"*/{stem}{ending}").splitlines():
        package, path = line.split(": ")
        if short_hash(Path(path)) == digest:
            return package.split(":")[0]
    sys.exit(f"{library.name} comes from no installed package, so its licence is unknown")


def add_licences(tree: Path) -> None:
    folder = only(tree, "*.dist-info") / "licenses" / "carried"
    folder.mkdir(parents=True)
    index = INDEX_HEAD
    for library in sorted((tree / "hnn.libs").iterdir()):
        package = package_of(library)
        version = run("dpkg-query", "--show", "--showformat=${Version}\n", package).split()[0]
        index += f"{library.name}  {package}={version}  {package}.txt\n"
        notice = Path("/usr/share/doc", package, "copyright").read_bytes()
        (folder / f"{package}.txt").write_bytes(notice)
        # Debian's notices point to these texts, and do not repeat them.
        for text in COMMON_LICENCES.iterdir():
            if os.fsencode(text) in notice:
                shutil.copyfile(text, folder / text.name)
    (folder / "README").write_text(index)


def make_openmp_private(tree: Path, scratch: Path) -> None:
    """PyTorch loads its libgomp for all to use, and it would run hnn's threads with its settings."""
    libgomp = only(tree, "hnn.libs/libgomp-*")
    symbols = run("nm", "--dynamic", "--defined-only", libgomp)
    names = sorted(set(re.findall(r" ((?:GOMP|omp|acc)_[a-z]\w*)@", symbols)))
    renaming = scratch / "renaming"
    renaming.write_text("".join(f"{name} hnn_{name}\n" for name in names))
    for library in [*tree.glob("hnn.libs/*"), *tree.glob("hnn/lib/*.so")]:
        if library == libgomp or libgomp.name in run("patchelf", "--print-needed", library):
            run("patchelf", "--rename-dynamic-symbols", renaming, library)


def main() -> None:
    os.environ["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"  # for patchelf
    dist = ROOT / "dist"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        plain, repaired, unpacked = (scratch / step for step in ("plain", "repaired", "unpacked"))
        flags = ["--no-deps", "--no-build-isolation", "--config-settings=build-dir=build/wheel"]
        module("pip", "wheel", "-q", "--disable-pip-version-check", *flags, "-w", plain, ROOT)
        module("auditwheel", "repair", "-z", 0, "-w", repaired, only(plain, "*.whl"))
        module("wheel", "unpack", "-d", unpacked, only(repaired, "*.whl"))
        tree = only(unpacked, "*")
        carry_expat(tree)
        add_licences(tree)
        make_openmp_private(tree, scratch)
        dist.mkdir(exist_ok=True)
        for old in dist.glob("hnn-*.whl"):
            old.unlink()
        module("wheel", "pack", "-d", dist, tree)
        installed = sum(path.stat().st_size for path in tree.rglob("*") if path.is_file())
    wheel = only(dist, "hnn-*.whl")
    print(f"{wheel}: {wheel.stat().st_size / 1e6:.0f} MB, and {installed / 1e6:.0f} MB installed")


if __name__ == "__main__":
    main()
