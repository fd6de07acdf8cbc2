"""The HTML report. A new chart is computed in `figures`, drawn by `charts` and placed by `sections`."""
