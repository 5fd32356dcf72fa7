"""What the columns of another forecaster's table are: one value of power, and any quantiles."""

import re
from typing import NamedTuple

from windops.errors import BadInput
from windops.sources.measurements.columns import unit_in_name
from windops.sources.measurements.table_layout import MEASUREMENTS
from windops.sources.measurements.vocabulary import HEADS, POWER
from windops.sources.parsing.names import by_word, plain, words_in
from windops.sources.parsing.run_times import LEAD_NAMES
from windops.sources.parsing.units import Unit, find_unit, split_unit, units_of
from windops.sources.tables.kinds import FileKind
from windops.sources.tables.options import Target

_WORDS = by_word(
    forecast="forecast forecasted fcst fc predicted prediction pred expected mean deterministic point"
    " previsao prevista previsto pronostico prevision prognose",
    value=" ".join([*HEADS[POWER], "value", "valor", "p"]),
    filler="val de da do of wind eolica eolico active ativa activa net farm total",
)
# One or two digits are per cent, as in q05 and P97.5. Three, as in q025, might be either that or per mille.
_LEVEL = re.compile(
    r"(?i)(?<![a-z])(?:(quantile?|cuantil|percentile?|q)|p)[ _]?(\d\d?(?:[.,]\d+)?)(?![\d.,])"
    r"|(?<![\d.,])(\d\d?(?:[.,]\d+)?) ?%|(?<![a-z])mediana?(?![a-z])"
)
_QUANTILE = r"q(0[1-9]|[1-9]\d?)(\.\d+)?"

FORECASTS = FileKind(
    labels={"lead_h": LEAD_NAMES, "plant": f"codusinapdp nomusinapdp {MEASUREMENTS.labels['plant']}"},
    values=lambda names, units: (
        {column.name for name in names if (column := guess_forecast_column(name, units.get(name, "")))}
    ),
    targets=(POWER, "q10", "q50", "q90"),
    accepts=_QUANTILE,
)


class ForecastColumn(NamedTuple):
    """What one column of values holds."""

    level: float | None  # of a quantile, in per cent; None for the single value
    unit: Unit | None
    rank: int = 0  # of two columns that hold the same thing, the higher is read
    maybe_exceedance: bool = False  # a P90 is q90 to a forecaster, and q10 to a bank

    @property
    def name(self) -> str:
        """`power_mw`, or a quantile such as `q05` or `q97.5`."""
        return POWER if self.level is None else f"q{self.level:02g}"

    @property
    def is_energy(self) -> bool:
        return bool(self.unit and self.unit.basis == "interval")


def guess_forecast_column(name: str, unit_text: str = "") -> ForecastColumn | None:
    """Read a column's name. None unless every word is known, so that `Actual power` is no forecast."""
    level = _LEVEL.search(plain(name))
    bare, bracket = split_unit(re.sub(r"[(\[]\s*[)\]]", "", _LEVEL.sub(" ", plain(name), count=1)))
    unit, words = find_unit(POWER, bracket or unit_text), {_WORDS.get(word) for word in words_in(bare)}
    if None in words or (unit is None and (bracket or unit_text)):
        return None
    rank = 2 * ("forecast" in words or name.lower() == POWER) + (not unit or unit.basis != "interval")
    if level is None:
        return ForecastColumn(None, unit, rank) if unit or words - {"filler"} else None
    number = float((level[2] or level[3] or "50").replace(",", "."))
    percent = round(100 * number, 6) if number < 1 and not level[3] else number
    return ForecastColumn(percent, unit, rank, bool(level[2] and not level[1])) if percent else None


def mapped_forecast_column(name: str, target: Target) -> ForecastColumn | None:
    """Read the target of a map. With no unit it takes the one that the column names."""
    if target.meaning != POWER and not re.fullmatch(_QUANTILE, target.meaning):
        return None
    unit = find_unit(POWER, target.unit) if target.unit else unit_in_name(name, POWER)
    if target.unit and unit is None:
        choices = ", ".join(each.name for each in units_of(POWER))
        raise BadInput(f"The --map of {name!r} names no unit of power. Use one of: {choices}.")
    return ForecastColumn(None if target.meaning == POWER else float(target.meaning[1:]), unit, rank=9)
