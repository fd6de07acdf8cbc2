"""The argument with which a command is told its site."""

import argparse

from amr_task_allocator.cli.output import warn
from amr_task_allocator.resources import SHIPPED_SITES, share_path, site_path
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Site

_HELP = f"a site file, or a shipped site: {', '.join(SHIPPED_SITES)}"


def add_site_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=site_path, metavar="SITE.yaml", help=_HELP)


def add_site_option(parser: argparse.ArgumentParser) -> None:
    default, about = share_path("config/island.yaml"), f"{_HELP} (default: island)"
    parser.add_argument("--site", type=site_path, default=default, metavar="SITE.yaml", help=about)


def site_from(args: argparse.Namespace) -> Site:
    site = load_site(args.site)
    for warning in site.warnings:
        warn(f"warning: {warning}")
    return site
