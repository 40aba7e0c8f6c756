"""What a batch of assessments adds to its folder: a page for each file, a table and an index."""

import json
from pathlib import Path
from typing import Any

import xarray as xr

from xprop.batch import fingerprint
from xprop.io.write import atomic_write, write_csv
from xprop.report import survey
from xprop.report.formatting import label
from xprop.report.write_report import write_report

TABLES = _AXES, _INDEX = "principal_axes.csv", "index.html"
# Attributes of a stored assessment. With its findings at hand, a rerun need not load it.
FINDINGS, _PAGE = "xprop_batch_findings", "xprop_batch_page_sha256"


def page_of(output: Path) -> Path:
    """The page that belongs to a stored assessment."""
    return output.with_suffix(".html")


def write_page(assessment: xr.DataTree, left_out: str, output: Path) -> dict[str, str]:
    """Write an assessment's page, and give the attributes to store it with."""
    findings = {"moorings": survey.entries(assessment), "left_out": left_out.splitlines()}
    write_report(assessment, page := page_of(output))
    return {FINDINGS: json.dumps(findings, default=label), _PAGE: fingerprint.of_contents(page)}


def has_page(output: Path, attrs: dict[Any, Any]) -> bool:
    """Whether the page is the one that was made with the stored assessment."""
    page = page_of(output)
    return page.is_file() and fingerprint.of_contents(page) == attrs.get(_PAGE)


def verdicts(findings: str) -> list[float]:
    """The test's overall p-value at each of a file's moorings, or NaN where it was left out."""
    found = json.loads(findings)
    assessed = [entry["p_value_overall"] for entry in found["moorings"]]
    return assessed + [float("nan")] * len(found["left_out"])


def surveyed(path: str, output: Path, findings: str, message: str) -> survey.Surveyed:
    """One file of the archive. If it has no findings, the message says why."""
    if not findings:
        return survey.Surveyed(path, "", [], message)
    found, page = json.loads(findings), page_of(output).name
    return survey.Surveyed(path, page, found["moorings"], " ".join(found["left_out"]))


def write_tables(folder: Path, archive: list[survey.Surveyed]) -> None:
    """Write the table of all axes, and the index."""
    survey.add_q_values(archive)
    with atomic_write(folder / _AXES) as partial:
        write_csv(survey.axes_table(archive), partial)
    with atomic_write(folder / _INDEX) as partial:
        partial.write_text(survey.index_page(archive), encoding="utf-8")
