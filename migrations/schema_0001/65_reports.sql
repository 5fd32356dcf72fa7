CREATE TABLE store.reports (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    kind text NOT NULL,
    day date NOT NULL,
    revision integer NOT NULL,
    forecast_id bigint NOT NULL REFERENCES store.forecasts,
    digest text NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (site_id, kind, day, revision)
);
CREATE INDEX ON store.reports (forecast_id);

-- The other forecasts that a report drew on, which retention must keep too.
CREATE TABLE store.report_forecasts (
    report_id bigint NOT NULL REFERENCES store.reports,
    forecast_id bigint NOT NULL REFERENCES store.forecasts,
    PRIMARY KEY (forecast_id, report_id)
);

CREATE TABLE store.report_files (
    report_id bigint NOT NULL REFERENCES store.reports,
    name text NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (report_id, name)
);

CREATE VIEW reports AS
SELECT r.site_id AS site, r.kind, r.day, r.revision, f.issue_time, f.revision AS forecast_revision, f.model,
       r.mode::text, r.known_at
FROM store.reports r JOIN store.forecasts f ON f.id = r.forecast_id;

CALL store.describe('reports', 'Every revision of every report. `windops report --revision` writes its files again.',
    'site', 'The site or portfolio.',
    'kind', 'ons, ute or operator.',
    'day', 'The local day that it is for.',
    'revision', 'Counts from 1, and rises when the report is made again with different content.',
    'issue_time', 'Of the forecast behind it.',
    'forecast_revision', 'The revision of that forecast.',
    'model', 'The forecaster that made that forecast.',
    'mode', 'live, late or replay.',
    'known_at', 'The as_of of the job that made it.');
