ALTER TABLE store.job_runs ADD COLUMN passed_over text;

CREATE OR REPLACE VIEW job_runs AS
SELECT site_id AS site, job, as_of, mode::text, started_at, duration_s, outcome, message, passed_over
FROM store.job_runs;

COMMENT ON COLUMN job_runs.passed_over IS 'Failures that the job went on without, one to a line; null if none.';
