"""Measure the speed table, each figure beside its peer, and print it as Markdown. Exits 1 if a row misses its target.

Every `*_speed.py` here is one part, with a `measure()` that gives its rows. Each runs alone, in a fresh process.
"""

import argparse
import dataclasses
import hashlib
import importlib
import json
import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from rows import NotMeasured, Row

FOLDER = Path(__file__).resolve().parent
REQUIREMENTS = FOLDER / "requirements.txt"
# Apart from the project's own packages, which must never come to depend on a peer.
_PEERS_KEY = hashlib.sha256(REQUIREMENTS.read_bytes() + sysconfig.get_config_var("SOABI").encode()).hexdigest()[:8]
PEERS = FOLDER.parent / ".venv" / f"peers-{_PEERS_KEY}"
PARTS_WITH_PEERS = {"grid"}


def main():
    known = sorted(path.name.removesuffix("_speed.py") for path in FOLDER.glob("*_speed.py"))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--update", type=Path, metavar="PAGE.md", help="replace the results on this page as well")
    parser.add_argument("--rows-to", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(known):
        parser.error(f"there is no part {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    if args.rows_to:
        return measure_here(args.parts[0], args.rows_to)
    rows, gaps = [], []
    for part in args.parts or known:
        measure_apart(part, rows, gaps)
    results = "\n\n".join([table(rows), f"{machine()}.", *(f"Not measured: {gap}." for gap in gaps)])
    print(results)
    if args.update:
        update_page(args.update, results)
    return int(bool(gaps) or not all(row.holds for row in rows))


def measure_apart(part, rows, gaps):
    print(f"Measuring {part} ...", file=sys.stderr, flush=True)
    started_s = time.monotonic()
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as results:
        child = [sys.executable, __file__, part, "--rows-to", results.name]
        if status := subprocess.run(child, stdout=sys.stderr).returncode:
            gaps.append(f"{part}, which failed with status {status}")
        for result in map(json.loads, results):
            if isinstance(result, str):
                gaps.append(result)
            else:
                rows.append(Row(**result))
    print(f"  {time.monotonic() - started_s:.0f} s", file=sys.stderr)


def measure_here(part, results_path):
    with results_path.open("w", encoding="utf-8", buffering=1) as results:
        try:
            if part in PARTS_WITH_PEERS:
                install_peers()
                sys.path.append(str(PEERS))
            for row in importlib.import_module(f"{part}_speed").measure():
                print(json.dumps(dataclasses.asdict(row), default=float), file=results)
        except NotMeasured as gap:
            print(json.dumps(str(gap)), file=results)
    return 0


def install_peers():
    if (done := PEERS / ".done").exists():
        return
    print(f"Installing the peers in {PEERS} ...", file=sys.stderr, flush=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-deps", "--upgrade"]
    if subprocess.run([*pip, "--target", PEERS, "--requirement", REQUIREMENTS]).returncode:
        raise NotMeasured(f"distance fields and A*: pip could not install {REQUIREMENTS}")
    done.touch()


def table(rows):
    lines = ["| work | ours | beside | result | target | holds |", "|---|---|---|---|---|---|"]
    for row in rows:
        bounds = (("≥", row.at_least), ("≤", row.at_most))
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
        figure = f"{row.figure:.{0 if row.figure >= 100 else 1 if row.figure >= 5 else 2}f}{row.unit}"
        verdict = "" if not target else "yes" if row.holds else "NO"
        lines.append(f"| {row.work} | {row.ours} | {row.peer} | {figure} | {target} | {verdict} |")
    return "\n".join(lines)


def update_page(page, results):
    before, opening, rest = page.read_text(encoding="utf-8").partition("<!-- results -->")
    _, closing, after = rest.partition("<!-- end of results -->")
    if not closing:
        sys.exit(f"{page} has no marked place for results")
    page.write_text(f"{before}{opening}\n\n{results}\n\n{closing}{after}", encoding="utf-8")


def machine():
    models = [line for line in Path("/proc/cpuinfo").read_text().splitlines() if line.startswith("model name")]
    processor = models[0].partition(": ")[2] if models else platform.machine()
    return f"{processor}, {len(os.sched_getaffinity(0))} cores, Python {platform.python_version()}"


if __name__ == "__main__":
    sys.exit(main())
