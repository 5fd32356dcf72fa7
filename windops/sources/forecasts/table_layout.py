"""Which columns of another forecaster's table are read, in what unit, and as which quantile."""

import pandas as pd

from windops.sources.forecasts.columns import ForecastColumn, guess_forecast_column, mapped_forecast_column
from windops.sources.measurements.vocabulary import POWER
from windops.sources.parsing.names import listed
from windops.sources.parsing.rows import RowReader
from windops.sources.parsing.sentinels import NINES, largest_written, possible

Columns = dict[str, ForecastColumn]  # by the name in the table


def value_columns(rows: RowReader, sample: pd.DataFrame, capacity_mw: float) -> Columns:
    """The column of the single value, then the quantiles by level. `sample` is the site's first rows."""
    columns = _one_column_each(rows)
    levels = [column.level or 50 for column in columns.values()]
    if not levels or not min(levels) <= 50 <= max(levels):
        raise rows.fault(
            f"There is no forecast, such as power_mw or q50, among {listed(rows.table.names)}. Name it, and"
            " its unit, as in --map 'COLUMN=power_mw:MWh'."
        )
    written = pd.DataFrame(
        {
            name: rows.numbers(sample, name, largest=largest_written(POWER, column.unit, capacity_mw))
            for name, column in columns.items()
        }
    )
    written = written.mask(written.isin(NINES))
    return _in_rising_order(rows, _with_units(rows, columns, written, capacity_mw), written)


def _one_column_each(rows: RowReader) -> Columns:
    found = {name: mapped_forecast_column(name, target) for name, target in rows.mapped.items()}
    for name in rows.table.names:
        if name not in found and not rows.kind.says_where(name):
            found[name] = guess_forecast_column(name, rows.table.units.get(name, ""))
    known, columns = {name: column for name, column in found.items() if column}, {}
    for level in sorted({column.level for column in known.values()}, key=lambda level: level or 0):
        ranks = {name: column.rank for name, column in known.items() if column.level == level}
        name, *others = (name for name, rank in ranks.items() if rank == max(ranks.values()))
        if others:
            raise rows.fault(
                f"{listed([name, *others])} may each be the forecast. Choose one, as in"
                f" --map '{name}={known[name].name}'."
            )
        columns[name] = known[name]._replace(unit=rows.unit_in_cells(name, POWER, known[name].unit))
    return columns


def _with_units(rows: RowReader, columns: Columns, written: pd.DataFrame, capacity_mw: float) -> Columns:
    """Give columns that name no unit that of the others. If none does, they are in MW if they can be."""
    named = {column.unit for column in columns.values() if column.unit}
    for name in (name for name, column in columns.items() if not column.unit):
        if len(named) > 1 or (not named and written[name].quantile(0.75) > possible(POWER, capacity_mw)[1]):
            why = "the others differ in theirs" if named else f"is too large for {capacity_mw:g} MW"
            raise rows.fault(
                f"{name!r} names no unit, and {why}. Give it, as in --map '{name}={columns[name].name}:kW'."
            )
        if not named and capacity_mw > 2 and 0 < written.max(axis=None) <= 1:
            rows.warn(f"no value is above 1; if they are shares of capacity, give --map 'COLUMN={POWER}:pu'")
    shared = next(iter(named), None)
    return {name: column._replace(unit=column.unit or shared) for name, column in columns.items()}


def _in_rising_order(rows: RowReader, columns: Columns, written: pd.DataFrame) -> Columns:
    """Read P10 and P90 as chances of being exceeded if the values fall as those numbers rise."""
    unsure = [name for name, column in columns.items() if column.maybe_exceedance and column.level != 50]
    if not unsure:
        return columns
    lowest, *_, highest = sorted(columns, key=lambda name: columns[name].level or 50)
    if (written[highest] > written[lowest]).sum() >= (written[highest] < written[lowest]).sum():
        return columns
    rows.warn(f"the values fall as the numbers of {listed(unsure)} rise, so those are chances of exceedance")
    turned = {name: columns[name]._replace(level=100 - (columns[name].level or 0)) for name in unsure}
    return dict(sorted((columns | turned).items(), key=lambda pair: pair[1].level or 0))
