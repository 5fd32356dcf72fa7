-- Derived from forecasts and readings, and replaced as more of a day comes true.
CREATE TABLE store.scores (
    site_id text NOT NULL REFERENCES store.sites,
    variable store.variable NOT NULL,
    day date NOT NULL,
    lead_from_h smallint NOT NULL,
    lead_to_h smallint NOT NULL,
    hours integer NOT NULL,
    pinball double precision,
    crps double precision,
    bias double precision,
    mae double precision,
    rmse double precision,
    r double precision,
    fac2 double precision,
    coverage double precision,
    skill_persistence double precision,
    skill_climatology double precision,
    hours_left_out integer NOT NULL,
    left_out text,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (site_id, day, variable, lead_from_h)
);

-- The last two days' scores as sums by the hour, so that each hour is scored once. It may be emptied at any time.
CREATE TABLE store.score_sums (
    site_id text NOT NULL REFERENCES store.sites,
    valid_time timestamptz NOT NULL,
    variable store.variable NOT NULL,
    digest bytea NOT NULL,  -- of the outcome and the forecasts that were scored
    sums bytea NOT NULL,  -- little-endian float64, band of leads by sum
    PRIMARY KEY (site_id, valid_time, variable)
);

CREATE VIEW scores AS
SELECT site_id AS site, variable::text, day, lead_from_h, lead_to_h, hours, pinball, crps, bias, mae, rmse, r, fac2,
       coverage, skill_persistence, skill_climatology, hours_left_out, left_out
FROM store.scores;

CALL store.describe('scores', 'Forecasts against what happened, by day and band of leads, in the variable''s unit.',
    'site', 'The site.',
    'variable', 'power_mw or wind_speed_ms.',
    'day', 'The UTC day of the hours that were forecast.',
    'lead_from_h', 'First lead of the band.',
    'lead_to_h', 'Last lead of the band.',
    'hours', 'Forecast hours scored. An hour counts once for each forecast of it.',
    'pinball', 'Mean pinball loss over q05, q10 ... q95.',
    'crps', 'Continuous ranked probability score, from all 21 quantiles.',
    'bias', 'Mean of the forecast mean minus the outcome.',
    'mae', 'Mean absolute error of q50.',
    'rmse', 'Root mean square error of the mean.',
    'r', 'Pearson correlation of the mean and the outcome.',
    'fac2', 'Share (0-1) of hours with the mean within a factor of two of a positive outcome.',
    'coverage', 'Share (0-1) of hours within q10-q90, ties at zero and capacity shared out. The aim is 0.8.',
    'skill_persistence', '1 - pinball / that of persistence on the same hours. Above 0 is better.',
    'skill_climatology', '1 - pinball / that of hour-of-day climatology on the same hours.',
    'hours_left_out', 'Forecast hours that could not be scored.',
    'left_out', 'Why, with counts.');
