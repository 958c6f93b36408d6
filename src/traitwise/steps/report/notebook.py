"""Where a figures job collects its images and its rows of the run's summary tables."""

import shutil
from pathlib import Path
from typing import Any

from traitwise.findings import Exhibit, Findings
from traitwise.report.style import AnyFigure, save_figure


class Notebook:
    def __init__(self, folder: Path, pdf: bool) -> None:
        """`folder` belongs to this job, and starts empty."""
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        self.folder, self._pdf = folder, pdf
        self.findings = Findings(data={"rows": {}})

    def save(self, figure: AnyFigure, path: Path, title: str, caption: str = "") -> Exhibit:
        """Write a figure without listing it yet."""
        save_figure(figure, path, self._pdf)
        return Exhibit(title, path, caption)

    def show(self, figure: AnyFigure, name: str, title: str, caption: str = "") -> None:
        """Write a figure to the folder, and list it for the page."""
        self.findings.figures.append(self.save(figure, self.folder / f"{name}.png", title, caption))

    def add_rows(self, table: str, *rows: dict[str, Any]) -> None:
        self.findings.data["rows"].setdefault(table, []).extend(rows)
