"""`amr-fleet check`: every mistake in a site file, at once."""

import argparse
import warnings
from pathlib import Path

from amr_task_allocator.cli.options.site import add_site_argument
from amr_task_allocator.cli.output import emit
from amr_task_allocator.cli.pictures import check_picture_path
from amr_task_allocator.site.config.loader import examine_site
from amr_task_allocator.site.model import Site, SpotKind
from amr_task_allocator.text import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_argument(parser)
    parser.add_argument(
        "--png", type=Path, metavar="FILE", help="draw the stations and parking places on the map, even misplaced ones"
    )


def run(args: argparse.Namespace) -> int:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        site, findings = examine_site(args.site)
    findings.warnings += [str(warning.message) for warning in raised]
    if args.png and findings.floor is not None:
        from amr_task_allocator.views.plots.site import save_site_plot

        check_picture_path(args.png, findings.floor)
        save_site_plot(findings.floor, findings.spots, args.png)
    data = {"ok": site is not None, "problems": findings.problems, "warnings": findings.warnings}
    lines = [*findings.problems, *(f"warning: {warning}" for warning in findings.warnings)]
    if site is None:
        emit(args, data, "\n".join([*lines, f"{args.site}: {counted(len(findings.problems), 'problem')}"]))
        return 2
    spots = [{"name": spot.name, "kind": spot.kind.value, "pose": spot.pose} for spot in site.spots.values()]
    data |= {"spots": spots, "robots": list(site.robots), "flights": len(site.flights)}
    emit(args, data, "\n".join([*lines, f"{args.site}: ok: {_contents(site)}"]))
    return 0


def _contents(site: Site) -> str:
    counts = {kind.noun: len(site.of_kind(kind)) for kind in SpotKind}
    counts |= {"robot": len(site.robots), "flight": len(site.flights)}
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count)
