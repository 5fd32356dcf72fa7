CREATE TABLE store.job_runs (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text REFERENCES store.sites,  -- null for a job on the whole database
    job text NOT NULL,
    as_of timestamptz NOT NULL,
    mode store.mode NOT NULL,
    started_at timestamptz NOT NULL,
    duration_s real NOT NULL,
    outcome text NOT NULL CHECK (outcome IN ('ok', 'failed')),
    message text NOT NULL
);
CREATE INDEX ON store.job_runs (site_id, job, as_of);

CREATE VIEW job_runs AS
SELECT site_id AS site, job, as_of, mode::text, started_at, duration_s, outcome, message FROM store.job_runs;

CALL store.describe('job_runs', 'One row for each job run on each site.',
    'site', 'The site; null for a job on the whole database.',
    'job', 'pull, clean, train, forecast, verify, and so on.',
    'as_of', 'The job saw only what was known by then.',
    'mode', 'live, late or replay.',
    'started_at', 'When it started, by the wall clock.',
    'duration_s', 'How long it took, in seconds.',
    'outcome', 'ok or failed.',
    'message', 'What it did, or why it failed.');
