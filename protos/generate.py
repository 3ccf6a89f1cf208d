"""Writes libs/tieline_proto from the contracts here. With --check, only says whether it is current."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

PROTOS = Path(__file__).resolve().parent
LIBS = PROTOS.parent / "libs"
PACKAGE = "tieline_proto"


def generated_files(root: Path) -> dict[Path, bytes]:
    paths = [path for path in (root / PACKAGE).rglob("*") if path.suffix in {".py", ".pyi", ".typed"}]
    return {path.relative_to(root): path.read_bytes() for path in paths}


def generate(out: Path) -> None:
    contracts = sorted(PROTOS.rglob("*.proto"))
    services = [path for path in contracts if "\nservice " in path.read_text()]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for options, files in [
        ([f"--python_out={out}", f"--mypy_out=quiet:{out}"], contracts),
        ([f"--grpc_python_out={out}", f"--mypy_grpc_out=quiet:{out}"], services),
    ]:
        command = [sys.executable, "-m", "grpc_tools.protoc", f"-I{PROTOS}", *options, *map(str, files)]
        if files and subprocess.run(command, env=environment).returncode:
            sys.exit("protoc refused the contracts")
    for folder in [out / PACKAGE, *filter(Path.is_dir, (out / PACKAGE).rglob("*"))]:
        (folder / "__init__.py").touch()
    (out / PACKAGE / "py.typed").touch()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        generate(Path(scratch))
        wanted = generated_files(Path(scratch))
    present = generated_files(LIBS)
    stale = sorted(path for path in wanted.keys() | present.keys() if wanted.get(path) != present.get(path))
    if stale and "--check" in sys.argv:
        sys.exit("\n".join(["Generated code is out of date. Run `make protos`.", *map(str, stale)]))
    for path in stale:
        if path in wanted:
            (LIBS / path).parent.mkdir(parents=True, exist_ok=True)
            (LIBS / path).write_bytes(wanted[path])
        else:
            (LIBS / path).unlink()


if __name__ == "__main__":
    main()
