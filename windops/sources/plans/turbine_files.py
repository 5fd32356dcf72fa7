"""A turbine's power curve in the trade's own formats: WAsP's .wtg, and the two kinds of .pow."""

import re

from windops.sources.tables.unpack import Source, open_bytes, parse_xml, read_text

STANDARD_DENSITY = 1.225  # kg/m³

Points = list[tuple[float, float]]  # of speed in m/s and power in kW


def read_turbine_file(source: Source) -> Points | None:
    """The points of the curve, up to its cut-out. None if the file is in neither format."""
    with open_bytes(source) as stream:
        is_wtg = b"<WindTurbineGenerator" in stream.read(4000).replace(b"\0", b"")
    if not is_wtg and ".pow" not in map(str.lower, source.path.suffixes):
        return None
    try:
        points = (_wtg if is_wtg else _pow)(source, read_text(source.path))
    except (ValueError, IndexError):
        points = []
    if not points:
        raise source.fault("It holds no power curve that can be read. Give a table of speed and power.")
    return points


def _wtg(source: Source, text: str) -> Points:
    """Read the first table of those nearest to standard air. Its power is in watts."""
    tables = parse_xml(source, text).iter("{*}PerformanceTable")
    table = min(tables, key=lambda it: abs(float(it.get("AirDensity", STANDARD_DENSITY)) - STANDARD_DENSITY))
    cut_out_ms = min(
        (float(it.get("HighSpeedCutOut", "inf")) for it in table.iter("{*}StartStopStrategy")), default=100
    )
    points = [
        (float(it.get("WindSpeed", "")), float(it.get("PowerOutput", "")))
        for it in table.iter("{*}DataPoint")
    ]
    return [(speed_ms, power_w / 1000) for speed_ms, power_w in points if speed_ms <= cut_out_ms]


def _pow(_: Source, text: str) -> Points:
    """Read the numbers between the turbine's name and any notes."""
    rows = []
    for line in filter(None, (line.strip('" \t') for line in text.strip().splitlines()[1:])):
        if not re.fullmatch(r"[-+.,\deE\s]+", line):
            break
        rows.append([float(cell) for cell in line.replace(",", ".").split()])
    if all(len(row) == 1 for row in rows):
        # The WindPower program's: rotor, a spare line, cut-out, cut-in, and then kW at 1, 2, 3 ... m/s.
        return [(speed_ms, row[0]) for speed_ms, row in enumerate(rows[4:34], 1) if speed_ms <= rows[2][0]]
    # WAsP's: hub height and rotor, factors to m/s and to W, and then pairs.
    to_ms, to_w = rows[1][:2]
    return [(row[0] * to_ms, row[1] * to_w / 1000) for row in rows[2:]]
