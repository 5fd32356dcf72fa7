CREATE TABLE store.forecasts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    issue_time timestamptz NOT NULL,
    revision integer NOT NULL,
    model text NOT NULL,
    model_id bigint REFERENCES store.model_versions,
    fallback text,  -- what was lacking, joined by '+'; null when nothing was
    inputs jsonb NOT NULL,  -- the newest measurements and weather runs behind it
    digest text NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (site_id, issue_time, revision)
);
CREATE INDEX ON store.forecasts (site_id, id);
CREATE INDEX ON store.forecasts (model_id);

CREATE TYPE store.variable AS ENUM ('power_mw', 'potential_mw', 'wind_speed_ms');

-- A partition for each month, made when first needed. The one index only ever grows at its end,
-- and there is no foreign key, which keeps a fleet's hourly write cheap.
CREATE TABLE store.forecast_values (
    forecast_id bigint NOT NULL,
    valid_time timestamptz NOT NULL,
    variable store.variable NOT NULL,
    mean real NOT NULL, q01 real NOT NULL, q05 real NOT NULL, q10 real NOT NULL, q15 real NOT NULL,
    q20 real NOT NULL, q25 real NOT NULL, q30 real NOT NULL, q35 real NOT NULL, q40 real NOT NULL,
    q45 real NOT NULL, q50 real NOT NULL, q55 real NOT NULL, q60 real NOT NULL, q65 real NOT NULL,
    q70 real NOT NULL, q75 real NOT NULL, q80 real NOT NULL, q85 real NOT NULL, q90 real NOT NULL,
    q95 real NOT NULL, q99 real NOT NULL,
    PRIMARY KEY (forecast_id, variable, valid_time)
) PARTITION BY RANGE (valid_time);

-- What calibration carries from one forecast to the next: its state, and the uncalibrated quantiles.
CREATE TABLE store.calibration_memory (
    site_id text NOT NULL REFERENCES store.sites,
    target text NOT NULL,
    issue_time timestamptz NOT NULL,
    known_at timestamptz NOT NULL,
    forecast_id bigint NOT NULL,
    model text NOT NULL,
    learnt_until timestamptz NOT NULL,
    state bytea NOT NULL,
    raw bytea NOT NULL,  -- little-endian float32, lead by quantile
    PRIMARY KEY (site_id, target, issue_time, forecast_id)
);
-- Uncompressed, so that one lead can be read without the other 167.
ALTER TABLE store.calibration_memory ALTER raw SET STORAGE EXTERNAL;

CREATE VIEW store.current_forecasts AS
SELECT f.* FROM store.forecasts f
WHERE NOT EXISTS (
    SELECT FROM store.forecasts newer
    WHERE (newer.site_id, newer.issue_time) = (f.site_id, f.issue_time)
      AND (newer.known_at, newer.revision) > (f.known_at, f.revision));

-- The three public views differ only in which forecasts they show.
DO $$
DECLARE
    public_view record;
    quantile text;
    quantiles text[] := ARRAY[
        'q01', 'q05', 'q10', 'q15', 'q20', 'q25', 'q30', 'q35', 'q40', 'q45', 'q50',
        'q55', 'q60', 'q65', 'q70', 'q75', 'q80', 'q85', 'q90', 'q95', 'q99'];
BEGIN
    FOR public_view IN SELECT * FROM (VALUES
        ('forecast_revisions', 'store.forecasts', 'Every forecast as it was issued, superseded revisions too.'),
        ('forecasts', 'store.current_forecasts', 'Every forecast, in its newest revision.'),
        ('latest_forecasts',
         '(SELECT s.id AS site_id, newest.* FROM store.sites s, LATERAL (
               SELECT id, issue_time, model, fallback, revision, mode FROM store.forecasts WHERE site_id = s.id
               ORDER BY issue_time DESC, known_at DESC, revision DESC LIMIT 1) newest)',
         'The newest forecast of each site and portfolio.')
    ) AS views (name, headers, purpose) LOOP
        -- Going through numeric gives the six digits that were stored, without binary noise after them.
        EXECUTE format($view$
            CREATE VIEW public.%I AS
            SELECT f.site_id AS site, v.variable::text, f.issue_time, v.valid_time,
                   (date_part('epoch', v.valid_time - f.issue_time) / 3600)::integer + 1 AS lead_h, %s,
                   f.model, f.fallback, f.revision, f.mode::text
            FROM %s f JOIN store.forecast_values v ON v.forecast_id = f.id
             AND v.valid_time >= f.issue_time AND v.valid_time < f.issue_time + interval '168 hours'
            $view$, public_view.name,
            (SELECT string_agg(format('v.%1$I::numeric::float8 AS %1$I', name), ', ')
             FROM unnest('mean'::text || quantiles) AS name),
            public_view.headers);
        CALL store.describe(public_view.name, public_view.purpose,
            'site', 'The site or portfolio.',
            'variable', 'power_mw (within known limits), potential_mw (without them) or wind_speed_ms.',
            'issue_time', 'The hour in which it was issued.',
            'valid_time', 'Start of the hour that is forecast.',
            'lead_h', '1 is the hour that starts at issue_time, 168 the last.',
            'mean', 'The expected value.',
            'model', 'The forecaster that made it.',
            'fallback', 'What was lacking, such as no-weather or no-telemetry; null when nothing was.',
            'revision', 'Counts from 1, and rises when the hour is issued again from changed inputs.',
            'mode', 'live (on time), late, or replay (issued for a past as_of).');
        FOREACH quantile IN ARRAY quantiles LOOP
            EXECUTE format('COMMENT ON COLUMN public.%I.%I IS %L', public_view.name, quantile,
                           format('The value undershot %s times in 100.', substr(quantile, 2)::integer));
        END LOOP;
    END LOOP;
END $$;

CREATE VIEW forecast_inputs AS
SELECT f.site_id AS site, f.issue_time, f.revision, f.model, m.version AS model_version, f.fallback, f.inputs,
       f.mode::text, f.known_at, f.created_at
FROM store.forecasts f LEFT JOIN store.model_versions m ON m.id = f.model_id;

CALL store.describe('forecast_inputs', 'One row for each forecast revision: the model and inputs behind it.',
    'site', 'The site or portfolio.',
    'issue_time', 'The hour in which it was issued.',
    'revision', 'As in forecast_revisions.',
    'model', 'The forecaster that made it.',
    'model_version', 'As in model_versions; null when no trained model was used.',
    'fallback', 'What was lacking; null when nothing was.',
    'inputs', 'JSON: the newest measurements, weather runs and restrictions that it saw.',
    'mode', 'live, late or replay.',
    'known_at', 'The as_of of the job that issued it.',
    'created_at', 'When it was written, by the wall clock.');
