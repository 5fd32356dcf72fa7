-- The correlation of a site's or portfolio's errors, estimated about once a day.
CREATE TABLE store.dependence (
    site_id text NOT NULL REFERENCES store.sites,
    known_at timestamptz NOT NULL,
    with_weather boolean NOT NULL,  -- errors last longer when forecasts have no weather behind them
    estimate jsonb NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (site_id, with_weather, known_at)
);

-- One row for each forecast: what its sample paths are drawn with, and the ramps found along them.
CREATE TABLE store.scenarios (
    forecast_id bigint PRIMARY KEY REFERENCES store.forecasts ON DELETE CASCADE,
    in_time jsonb NOT NULL,
    basis text NOT NULL,
    rule jsonb NOT NULL,
    chances bytea NOT NULL,  -- of a ramp in each sliding window, in 250ths: all those up, then all down
    -- An element for each ramp. Hours count from the issue time.
    directions text[] NOT NULL,
    starts_h smallint[] NOT NULL,
    ends_h smallint[] NOT NULL,
    sizes_mw real[] NOT NULL,
    probabilities real[] NOT NULL,
    storms boolean[] NOT NULL
);

CREATE VIEW store.ramps AS
SELECT f.id AS forecast_id, r.direction,
       f.issue_time + r.start_h * interval '1 hour' AS start_time,
       f.issue_time + r.end_h * interval '1 hour' AS end_time,
       r.size_mw::numeric::float8 AS size_mw, r.probability::numeric::float8 AS probability, r.storm
FROM store.forecasts f JOIN store.scenarios s ON s.forecast_id = f.id,
     unnest(s.directions, s.starts_h, s.ends_h, s.sizes_mw, s.probabilities, s.storms)
         AS r (direction, start_h, end_h, size_mw, probability, storm);

CREATE VIEW ramps AS
SELECT f.site_id AS site, f.issue_time, r.direction, r.start_time, r.end_time, r.size_mw, r.probability, r.storm,
       f.revision
FROM store.current_forecasts f JOIN store.ramps r ON r.forecast_id = f.id;

CALL store.describe('ramps', 'The likely ramps of every forecast, in its newest revision.',
    'site', 'The site or portfolio.',
    'issue_time', 'The forecast that foresaw it.',
    'direction', 'up or down.',
    'start_time', 'Start of the window. Output moves from the level of the hour before this.',
    'end_time', 'End of the window (exclusive).',
    'size_mw', 'The median change if it happens, in MW; positive in either direction.',
    'probability', 'Of a ramp in this direction within the window, from 0 to 1.',
    'storm', 'True if it comes from turbines cutting out in high wind, or coming back.',
    'revision', 'The forecast''s revision.');

-- Derived from forecasts and readings, and replaced when either changes.
CREATE TABLE store.ramp_scores (
    site_id text NOT NULL REFERENCES store.sites,
    day date NOT NULL,
    direction text NOT NULL,
    lead_from_h smallint NOT NULL,
    lead_to_h smallint NOT NULL,
    hits integer NOT NULL,
    misses integer NOT NULL,
    warnings integer NOT NULL,
    false_alarms integer NOT NULL,
    windows integer NOT NULL,
    windows_with_ramp integer NOT NULL,
    squared_error double precision NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (site_id, day, direction, lead_from_h)
);

CREATE VIEW ramp_scores AS
SELECT site_id AS site, day, direction, lead_from_h, lead_to_h, hits, misses, warnings, false_alarms, windows,
       windows_with_ramp, round((squared_error / nullif(windows, 0))::numeric, 6)::float8 AS brier
FROM store.ramp_scores;

CALL store.describe('ramp_scores', 'Ramp forecasts against what happened. A ramp counts once for each forecast of it.',
    'site', 'The site or portfolio.',
    'day', 'The UTC day on which the ramps, warnings and windows start.',
    'direction', 'up or down.',
    'lead_from_h', 'First lead of the band.',
    'lead_to_h', 'Last lead of the band.',
    'hits', 'Ramps that happened, and that a listed ramp overlapped.',
    'misses', 'Ramps that happened, and that none overlapped.',
    'warnings', 'Listed ramps whose hours were all measured.',
    'false_alarms', 'Those of them that no real ramp overlapped.',
    'windows', 'Sliding windows whose probability was scored.',
    'windows_with_ramp', 'Those of them that held a ramp.',
    'brier', 'Mean squared error of the windows'' probabilities; 0 is perfect.');
