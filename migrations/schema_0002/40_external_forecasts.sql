-- A run as it was delivered. One that corrects or extends it is another row with the same source and issue time.
CREATE TABLE store.external_runs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    source text NOT NULL,
    issue_time timestamptz NOT NULL,
    known_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    load_id bigint REFERENCES store.loads,
    variables text[] NOT NULL,  -- power_mw, and quantiles such as q10
    valid_times timestamptz[] NOT NULL,
    minutes real[] NOT NULL,
    numbers real[] NOT NULL,  -- MW, variable by valid time, flattened; NaN where missing
    CHECK (cardinality(numbers) = cardinality(variables) * cardinality(valid_times))
);
CREATE INDEX ON store.external_runs (site_id, issue_time);
CREATE INDEX ON store.external_runs (load_id);

CREATE VIEW external_forecasts AS
SELECT site, source, issue_time, valid_time, minutes, (given ->> 'power_mw')::real AS power_mw,
       (given ->> 'q10')::real AS q10, (given ->> 'q50')::real AS q50, (given ->> 'q90')::real AS q90,
       nullif(given - 'power_mw', '{}') AS quantiles, known_at
FROM (
    SELECT DISTINCT ON (r.site_id, r.source, r.issue_time, t.valid_time)
           r.site_id AS site, r.source, r.issue_time, t.valid_time, t.minutes, r.known_at,
           (SELECT jsonb_object_agg(name, value)
            FROM unnest(r.variables) WITH ORDINALITY AS v(name, place),
                 LATERAL (SELECT r.numbers[(v.place - 1) * cardinality(r.valid_times) + t.place]) n(value)
            WHERE value <> 'NaN') AS given
    FROM store.external_runs r, unnest(r.valid_times, r.minutes) WITH ORDINALITY AS t(valid_time, minutes, place)
    WHERE coalesce(r.load_id, 0) NOT IN (SELECT id FROM store.loads WHERE undone_at IS NOT NULL)
    ORDER BY r.site_id, r.source, r.issue_time, t.valid_time, r.known_at DESC, r.id DESC) newest;

CALL store.describe('external_forecasts', 'Other forecasters'' power, a row for each interval of each run, in its newest version.',
    'site', 'The site.',
    'source', 'The forecaster.',
    'issue_time', 'When the forecaster issued the run.',
    'valid_time', 'Start of the interval.',
    'minutes', 'Length of the interval.',
    'power_mw', 'Its single value, as mean power in MW; null if it gave only quantiles.',
    'q10', 'Its q10 in MW, if it gave one.',
    'q50', 'Its median in MW, if it gave one.',
    'q90', 'Its q90 in MW, if it gave one.',
    'quantiles', 'Every quantile that it gave, as JSON such as {"q25": 4.1}; null if it gave none.',
    'known_at', 'When the value became known.');

-- Derived from forecasts, external runs and readings, and replaced as more of a day comes true.
CREATE TABLE store.source_scores (
    site_id text NOT NULL REFERENCES store.sites,
    source text NOT NULL,
    day date NOT NULL,
    lead_from_h smallint NOT NULL,
    lead_to_h smallint NOT NULL,
    hours integer NOT NULL,
    mae double precision NOT NULL,
    windops_mae double precision NOT NULL,
    rmse double precision NOT NULL,
    windops_rmse double precision NOT NULL,
    bias double precision NOT NULL,
    windops_bias double precision NOT NULL,
    pinball double precision,
    windops_pinball double precision,
    coverage double precision,
    windops_coverage double precision NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (site_id, day, source, lead_from_h)
);

CREATE VIEW source_scores AS
SELECT site_id AS site, source, day, lead_from_h, lead_to_h, hours, mae, windops_mae, rmse, windops_rmse,
       bias, windops_bias, pinball, windops_pinball, coverage, windops_coverage
FROM store.source_scores;

CALL store.describe('source_scores', 'Other forecasters beside windops''s power_mw, on the same hours and from the same moments, in MW.',
    'site', 'The site.',
    'source', 'The forecaster.',
    'day', 'The UTC day of the hours that were forecast.',
    'lead_from_h', 'First lead of the band, counted from windops''s issue time.',
    'lead_to_h', 'Last lead of the band.',
    'hours', 'Forecast hours scored: each of windops''s for which the source had a value when windops issued it.',
    'mae', 'Mean absolute error of the source''s median, or else of its single value.',
    'windops_mae', 'That of windops''s q50.',
    'rmse', 'Root mean square error of the source''s single value, or else of its median.',
    'windops_rmse', 'That of windops''s mean.',
    'bias', 'Mean of the source''s single value, or else its median, minus the outcome.',
    'windops_bias', 'That of windops''s mean.',
    'pinball', 'The source''s mean pinball loss over q10, q50 and q90; null if it gives no quantiles.',
    'windops_pinball', 'That of windops, on the same hours and levels.',
    'coverage', 'Share of the hours within the source''s q10-q90, ends included; null if it gives no quantiles.',
    'windops_coverage', 'That of windops.');
