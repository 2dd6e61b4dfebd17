"""Checks jaxduel on this machine's default device, times it there, and writes FOLDER/report.md as it goes.

It needs only this checkout and jaxduel's dependencies. Each part runs in a process of its own, so a crash
costs only that part. The exit status is 1 if a check fails.
"""

import argparse
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TIMED = ("versatile-db", "rucb", "dts")
SEEDS = {"accelerator": [256, 8192, 262_144], "cpu": [256, 4096]}
COMMAND_BUFFER_FLAGS = (
    "--xla_gpu_enable_command_buffer=+WHILE",
    "--xla_gpu_graph_min_graph_size=1",
    "--xla_gpu_command_buffer_unroll_loops=true",
)
SPEED_HEADING = (
    "| Learner | Engine | Seeds | Rounds a second, over all runs | Compile s | Peak MiB | Mean regret |\n"
    "|---|---|--:|--:|--:|--:|--:|"
)
SHARE_FOR_CHECKS = 0.5


class Report:
    """Prints each line, and adds it to the report's file at once."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.failures, self.left_out = folder, 0, 0
        self.path, self.log = folder / "report.md", folder / "errors.log"
        for path in (self.path, self.log):
            path.write_text("")

    def write(self, text: str) -> None:
        print(text, flush=True)
        self.failures += text.count("| FAILED")
        with self.path.open("a", encoding="utf-8") as file:
            file.write(text + "\n")

    def run(self, part: list[str], deadline: float, flags: tuple[str, ...] = ()) -> list[str]:
        """Runs a part of device_checks.py until the deadline at most, and reports what it prints."""
        variables = {
            "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
            "XLA_FLAGS": " ".join([os.environ.get("XLA_FLAGS", ""), *flags]).strip(),
        }
        command, lines = [sys.executable, str(ROOT / "scripts" / "device_checks.py"), *part], []
        if time.monotonic() < deadline:
            with (
                self.log.open("a") as log,
                subprocess.Popen(
                    command, stdout=subprocess.PIPE, stderr=log, text=True, env=os.environ | variables
                ) as process,
            ):
                timer = threading.Timer(deadline - time.monotonic(), process.kill)
                timer.start()
                try:
                    for line in process.stdout or ():
                        self.write(line.rstrip())
                        lines.append(line)
                finally:
                    timer.cancel()
            if process.returncode == 0:
                return lines
            if time.monotonic() < deadline:
                self.write(f"| {' '.join(part[:3])} | FAILED | It ended with status {process.returncode} |")
                return lines
        self.left_out += 1
        self.write(f"| {' '.join(part[:3])} | not finished | Out of time |")
        return lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER")
    parser.add_argument("--minutes", type=float, default=7.8, help="what has not run by then is left out")
    parser.add_argument("--seeds", nargs="+", type=int, help="default: 256 to 262,144, or to 4,096 on a CPU")
    options = parser.parse_args()
    started, seconds, report = time.monotonic(), 60 * options.minutes, Report(options.out)

    report.write("# jaxduel on this device\n")
    machine = "".join(report.run(["machine"], started + seconds))
    if not machine:
        report.write(f"\nJAX did not start; see {report.log.name}.")
        return 1

    report.write("\n## Correctness\n\n| Check | Result | Details |\n|---|---|---|")
    on_cpu = "Platform: cpu" in machine
    report.run(["checks"], started + seconds * (1 if on_cpu else SHARE_FOR_CHECKS))
    if report.left_out:
        report.write("\nSome checks did not run; give more --minutes.")
    is_checked = not report.left_out

    seeds = options.seeds or SEEDS["cpu" if on_cpu else "accelerator"]
    settings = [(), COMMAND_BUFFER_FLAGS] if "cuda" in machine.lower() else [()]
    for engine in ("auto", "plain"):  # The default engine comes first, in case the time runs out.
        for flags in settings:
            report.write(f"\n## Speed of the {'fast' if engine == 'auto' else 'plain'} engine\n")
            report.write(f"With `XLA_FLAGS={' '.join(flags)}`.\n" if flags else "With XLA's defaults.\n")
            report.write(SPEED_HEADING)
            for name in TIMED:
                report.run(["speed", name, engine, *map(str, sorted(seeds))], started + seconds, flags)

    verdict = "All checks passed" if is_checked else "The checks are incomplete"
    if report.failures:
        verdict = f"{report.failures} FAILED; {report.log.name} has the details"
    report.write(f"\n{verdict}. It took {time.monotonic() - started:.0f} s.")
    return int(bool(report.failures) or not is_checked)


if __name__ == "__main__":
    sys.exit(main())
