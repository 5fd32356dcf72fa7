"""The inputs that some stored models correct a source by: its recent errors, and not `output_ratio`.

No model is trained on them. These serve until the site's next fit.
"""

import numpy as np

from windops.models.external.source_view import (
    PAST_H,
    SHARE_KNOTS,
    SourceView,
    decays,
    hat_functions,
    known_mean_of,
    running_mean,
)
from windops.models.features.issue_batch import LeadRows
from windops.records import Floats

COEFFICIENTS = 32  # by which such a model is known


def error_inputs(view: SourceView, lead_rows: LeadRows) -> Floats:
    """As `SourceView.centre_inputs`, whose first column and last fifteen it shares."""
    issues, shared = lead_rows.issues, view.centre_inputs(lead_rows)
    own, given = shared[:, 0], np.where(np.isnan(view.measured), np.nan, view.shares[:, :PAST_H])
    errors = view.measured - given
    last = np.maximum(PAST_H - 1 - view.batch.silence_h, 0)[issues]
    last_level = np.where(np.nan_to_num(errors[issues, last]) != 0, given[issues, last] - 0.5, 0)

    def relative_error(hours: int) -> Floats:
        products, squares = (np.nansum((each * given)[:, -hours:], axis=1) for each in (errors, given))
        return np.asarray(products / (squares + 1))

    def peak_error(hours: int) -> Floats:
        measured, said = (np.fmax.reduce(each[:, -hours:], axis=1) for each in (view.measured, given))
        return np.asarray(np.nan_to_num(measured - said))

    return np.column_stack(
        [
            own,
            hat_functions(running_mean(view.shares, 3)[issues, PAST_H + lead_rows.lead_h - 1], SHARE_KNOTS),
            shared[:, -15:-6],
            last_level[:, None] * decays(lead_rows),
            *(np.nan_to_num(known_mean_of(errors[:, -hours:], hours // 2))[issues] for hours in (24, PAST_H)),
            *(own * relative_error(hours)[issues] for hours in (24, PAST_H)),
            *(own**2 * peak_error(hours)[issues] for hours in (72, PAST_H)),
            shared[:, -6:],
        ]
    )
