"""The site as the rest of the package sees it: stations, robots, bags and driving costs.

config/ reads site files, tables/ reads input tables, and passages/ finds narrow places. A new kind of station starts in
`model`.
"""
