"""A comparison as rows, for CSV and JSON."""

from __future__ import annotations

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from amr_task_allocator.studies.compare.claims import findings
from amr_task_allocator.studies.compare.runner import Run, Study
from amr_task_allocator.studies.compare.switches import switch_shares

Table = list[dict[str, Any]]
_MEASURES = Run._fields[Run._fields.index("running_time_s") : Run._fields.index("failed")]


def tables(study: Study) -> dict[str, Table]:
    """The study's tables by name. A column whose name ends in _ci95 holds half the width of a 95% interval."""
    return {
        "runs": [_run_row(run) for run in study.runs],
        "summary": _summary(study),
        "claims": [finding._asdict() for finding in findings(study)],
        "switches": [
            {**shares.point._asdict(), "measure": shares.measure, "switch": switch}
            | {"all_off_s": shares.all_off_s, "all_on_s": shares.all_on_s}
            | {"saved_s": saved.mean, "saved_s_ci95": saved.margin}
            for shares in switch_shares(study)
            for switch, saved in shares.saved_s.items()
        ],
    }


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows({column: _cell(value) for column, value in row.items()} for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else ""
    return value


def _run_row(run: Run) -> dict[str, Any]:
    row = run._asdict()
    return {**row.pop("point")._asdict(), **row.pop("variant")._asdict(), **row}


def _summary(study: Study) -> Table:
    rows = []
    for point, variants in study.plan.variants().items():
        for variant in variants:
            row = {**point._asdict(), **variant._asdict(), "seeds": len(study.plan.seeds)}
            for measure in _MEASURES:
                row[measure], row[f"{measure}_ci95"] = study.interval(point, variant, measure)
            rows.append(row)
    return rows
