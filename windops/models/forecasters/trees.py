"""Direct LightGBM quantile models by lead.

One model for each of 21 levels would be too slow to issue with. So in each band of leads a larger model,
boosted from a ridge regression, finds the centre; a table gives the usual quantiles about that centre; and
three small quantile models adjust them to the hour's conditions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from windops.models.features.training_rows import Examples
from windops.models.forecasters.learner import Learner, near_and_far, quantiles_by_gap
from windops.models.forecasters.member import look_up
from windops.models.model_files import from_folder, into_folder, pack, unpack
from windops.records import LEVELS, Floats

if TYPE_CHECKING:
    from lightgbm import Booster

TREE_LEVELS = (0.1, 0.5, 0.9)
QUANTILE_SHARES = np.array([np.interp(LEVELS, TREE_LEVELS, unit) for unit in np.eye(len(TREE_LEVELS))])
CENTRE_TREES, QUANTILE_TREES = 100, 20
CENTRE_ROWS, QUANTILE_ROWS = 24_000, 12_000
QUANTILE_INPUTS = 40
# The key of each array in a stored model, which may not change.
STORED_ARRAYS = {"line": "line", "knots": "knots", "table": "table", "quantile_inputs": "bend_inputs"}
MATURE_H, FEWEST_TREES = 4000, 5
LEAST_PENALTY, YOUNG_PENALTY = 0.002, 0.1
HUBER_SDS = 0.3
STATISTICS = ("tree_sizes=", "leaf_weight=", "leaf_count=", "internal_")
SIGNIFICANT_DIGITS = {"threshold": 6, "leaf_value": 4, "split_gain": 3}
ALL_DIGITS = dict.fromkeys(SIGNIFICANT_DIGITS, 15)  # LightGBM would write 0.1 as 0.10000000000000001
SETTINGS = {
    "verbose": -1,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "seed": 0,
    "max_bin": 47,
    "bin_construct_sample_cnt": 2000,
    "enable_bundle": False,
}
CENTRE = {
    "objective": "huber",
    "learning_rate": 0.09,
    "num_leaves": 24,
    "feature_fraction": 0.3,
    "extra_trees": True,
}
QUANTILE_PARAMETERS = {
    "objective": "quantile",
    "learning_rate": 0.11,
    "num_leaves": 8,
    "feature_fraction": 0.4,
    "extra_trees": True,
}


@dataclass(frozen=True)
class Band:
    """The trees of one band of leads."""

    line: Floats  # the ridge regression: a slope for each input, then the intercept
    centre: "Booster"
    knots: Floats  # values of the centre
    table: Floats  # (knot, level)
    quantile_inputs: np.ndarray
    quantile_trees: tuple["Booster", ...]

    @classmethod
    def learn(cls, examples: Examples) -> Self:
        # A few weeks hold only a few spells of weather, which a full-sized model would learn by heart.
        maturity = min(float(np.ptp(examples.valid_h)) / MATURE_H, 1) ** 2
        line = _ridge(examples, LEAST_PENALTY + YOUNG_PENALTY * (1 - maturity))
        trees = max(int(CENTRE_TREES * examples.effort**0.5 * maturity), FEWEST_TREES)
        examples = examples.thinned(CENTRE_ROWS)
        settings = CENTRE | {"alpha": HUBER_SDS * float(examples.outcomes.std()) + 1e-6}
        centre = _boost(settings, examples, examples.rows, trees, _along(line, examples.rows))
        return cls.around(line, centre, examples)

    @classmethod
    def around(cls, line: Floats, centre: "Booster", examples: Examples) -> Self:
        """Fit the table and the quantile trees about a given centre."""
        examples = examples.thinned(QUANTILE_ROWS)
        centres = _along(line, examples.rows) + _predict(centre, examples.rows)
        knots, table = _quantiles_by_centre(centres, examples.outcomes)
        usual = look_up(table, centres, knots)
        timing = [name.startswith(("lead/", "weather age/", "ensemble")) for name in examples.schema.names]
        ranks = np.argsort(-np.where(timing, np.inf, centre.feature_importance("gain")), kind="stable")
        rows = np.column_stack([centres, examples.rows[:, ranks[:QUANTILE_INPUTS]]])
        quantile_trees = tuple(
            _boost(
                QUANTILE_PARAMETERS | {"alpha": level},
                examples,
                rows,
                QUANTILE_TREES,
                usual[:, np.searchsorted(LEVELS, level)],
            )
            for level in TREE_LEVELS
        )
        return cls(line, centre, knots, table, ranks[:QUANTILE_INPUTS], quantile_trees)

    def quantiles(self, rows: Floats) -> Floats:
        """From (row, input) to (row, level)."""
        centres = _along(self.line, rows) + _predict(self.centre, rows)
        rows = np.column_stack([centres, rows[:, self.quantile_inputs]])
        shifts = np.column_stack([_predict(each, rows) for each in self.quantile_trees])
        return np.asarray(look_up(self.table, centres, self.knots) + shifts @ QUANTILE_SHARES, np.float32)

    def save(self) -> dict[str, bytes]:
        boosters = zip(("centre", *TREE_LEVELS), (self.centre, *self.quantile_trees), strict=True)
        files = {f"{name}.txt": _lean_text(booster, ALL_DIGITS) for name, booster in boosters}
        return files | pack({}, {key: getattr(self, name) for name, key in STORED_ARRAYS.items()})

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        from lightgbm import Booster

        centre, *quantile_trees = (
            Booster(model_str=files[f"{name}.txt"].decode()) for name in ("centre", *TREE_LEVELS)
        )
        stored = unpack(files)[1]
        arrays = {name: stored[key] for name, key in STORED_ARRAYS.items()}
        return cls(centre=centre, **arrays, quantile_trees=tuple(quantile_trees))


@dataclass(frozen=True)
class BoostedTrees:
    """Trees for the first hours, and trees for the rest."""

    near: Band
    far: Band

    @classmethod
    def learn(cls, examples: Examples) -> Self:
        return cls(*map(Band.learn, near_and_far(examples)))

    def revise(self, examples: Examples) -> Self:
        """Keep the centres, and fit the quantiles about them anew."""
        bands = zip((self.near, self.far), near_and_far(examples), strict=True)
        return type(self)(*(Band.around(band.line, band.centre, trained) for band, trained in bands))

    def quantiles(self, rows: Floats, gap_h: np.ndarray) -> Floats:
        return quantiles_by_gap(self.near.quantiles, self.far.quantiles, rows, gap_h)

    def save(self) -> dict[str, bytes]:
        return into_folder("near", self.near.save()) | into_folder("far", self.far.save())

    @classmethod
    def load(cls, files: Mapping[str, bytes]) -> Self:
        return cls(Band.load(from_folder("near", files)), Band.load(from_folder("far", files)))


class Trees(Learner):
    """The model `trees`."""

    kind = BoostedTrees


def _boost(
    settings: Mapping[str, Any], examples: Examples, rows: Floats, trees: int, start: Floats
) -> "Booster":
    import lightgbm

    # Rows repeat hours, and hours resemble their neighbours, so a leaf needs many of them.
    smallest_leaf = int(np.clip(len(rows) / 200, 20, 100))
    chosen = {**SETTINGS, **settings, "min_data_in_leaf": smallest_leaf}
    trained = lightgbm.train(chosen, lightgbm.Dataset(rows, examples.outcomes, init_score=start), trees)
    # Read back at once, so that a backtest predicts just what the stored model will.
    return lightgbm.Booster(model_str=_lean_text(trained, SIGNIFICANT_DIGITS).decode())


def _ridge(examples: Examples, shrinkage: float) -> Floats:
    """Slopes and intercept of a ridge regression, in which noisier inputs bear a higher penalty.

    Trees are poor at sums of many inputs, and cannot go beyond what they have seen; a line does both.
    """
    from sklearn.linear_model import Ridge

    # Dividing an input by s multiplies its penalty by s squared.
    scales = np.sqrt(examples.schema.noise**2 + shrinkage)
    fitted = Ridge(alpha=len(examples.rows), copy_X=False).fit(examples.rows / scales, examples.outcomes)
    return np.append(fitted.coef_ / scales, fitted.intercept_).astype(float)


def _along(line: Floats, rows: Floats) -> Floats:
    return np.asarray(np.maximum(rows @ line[:-1] + line[-1], 0))


def _lean_text(booster: "Booster", digits: Mapping[str, int]) -> bytes:
    """LightGBM's text of a model, without the statistics and the digits that would only slow each load."""
    lines = booster.model_to_string().splitlines()
    needed = (line for line in lines[: lines.index("end of trees") + 1] if not line.startswith(STATISTICS))
    return "".join(f"{_shortened(line, digits)}\n" for line in needed).encode()


def _shortened(line: str, digits: Mapping[str, int]) -> str:
    key, _, numbers = line.partition("=")
    if key not in digits:
        return line
    return f"{key}=" + " ".join(f"{float(each):.{digits[key]}g}" for each in numbers.split())


def _predict(booster: "Booster", rows: Floats) -> Floats:
    return np.asarray(booster.predict(rows, num_threads=1))


def _quantiles_by_centre(centres: Floats, outcomes: Floats) -> tuple[Floats, Floats]:
    groups = np.array_split(np.argsort(centres, kind="stable"), int(np.clip(len(centres) / 400, 4, 30)))
    knots = np.array([centres[group].mean() for group in groups]) + 1e-9 * np.arange(len(groups))
    table = np.array([np.quantile(outcomes[group], LEVELS) for group in groups])
    # Beyond the outer groups the quantiles move with the centre.
    reach = np.ptp(knots) + 1e-3
    knots = np.r_[knots[0] - reach, knots, knots[-1] + reach]
    return knots, np.vstack([table[0] - reach, table, table[-1] + reach]).astype(np.float32)
