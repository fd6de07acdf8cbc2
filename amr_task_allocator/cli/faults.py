"""Run the dispatcher through seeded faults, and check that no bag is lost or doubled."""

from __future__ import annotations

import argparse
from collections import Counter

from joblib import Parallel, delayed
from tqdm import tqdm

from amr_task_allocator.cli.output import emit, warn
from amr_task_allocator.errors import InputError
from amr_task_allocator.sim.faults.trial import SeedOutcome, run_seed

SEEDS_PER_JOB = 50
FAILURES_LISTED = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seeds", type=int, default=300, metavar="N", help="how many random scenarios to run (default: %(default)s)"
    )
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the first scenario's seed (default: 0)")
    parser.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="how many processes to use (default: one for each core)"
    )
    parser.add_argument("--replay", type=int, metavar="SEED", help="run one seed, and print its events and commands")


def run(args: argparse.Namespace) -> int:
    if args.seeds < 1 or args.jobs == 0:
        raise InputError("--seeds and --jobs must be at least 1")
    if args.replay is not None:
        findings = [run_seed(args.replay, trace=warn if args.json else print)]
    else:
        findings = _run_all(range(args.first, args.first + args.seeds), args.jobs)
    failures = [finding for finding in findings if finding.problem]
    tally = sum((finding.tally for finding in findings), Counter[str]())
    lines = [f"seed {failure.seed} failed {failure.problem}" for failure in failures[:FAILURES_LISTED]]
    if failures:
        lines.append(f"see one with: amr-fleet faults --replay {failures[0].seed}")
    lines.append("events: " + ", ".join(f"{count} {what}" for what, count in sorted(tally.items())))
    lines.append(f"{len(findings) - len(failures)} of {len(findings)} seeds passed")
    listed = [{"seed": failure.seed, "problem": failure.problem} for failure in failures]
    emit(args, {"seeds": len(findings), "failures": listed, "tally": dict(tally)}, "\n".join(lines))
    return 1 if failures else 0


def _run_all(seeds: range, jobs: int) -> list[SeedOutcome]:
    # The bar counts seeds handed out, which run only a little ahead of those done.
    handed_out = tqdm(seeds, unit="seed", leave=False, disable=None)
    return list(Parallel(jobs, batch_size=SEEDS_PER_JOB)(delayed(run_seed)(seed) for seed in handed_out))
