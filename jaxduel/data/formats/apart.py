"""For another library's parser that can crash the interpreter on a damaged file: a process of its own."""

import subprocess
import sys
from pathlib import Path


def run_apart(script: str, content: bytes, *arguments: str) -> bytes:
    """What a script of this folder writes, given `content` to read. Its failure is a ValueError."""
    line = [sys.executable, "-P", str(Path(__file__).with_name(script)), *arguments]
    finished = subprocess.run(line, input=content, capture_output=True)
    if finished.returncode:
        raise ValueError(finished.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "unreadable")
    return finished.stdout
