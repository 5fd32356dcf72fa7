-- A curtailment statement is a report with no forecast behind it.
ALTER TABLE store.reports ALTER COLUMN forecast_id DROP NOT NULL;

CREATE OR REPLACE VIEW reports AS
SELECT r.site_id AS site, r.kind, r.day, r.revision, f.issue_time, f.revision AS forecast_revision, f.model,
       r.mode::text, r.known_at
FROM store.reports r LEFT JOIN store.forecasts f ON f.id = r.forecast_id;

COMMENT ON COLUMN reports.kind IS 'ons, ute, operator or curtailment.';
COMMENT ON COLUMN reports.day IS 'The local day that it is for; of a curtailment statement, the first of its month.';
COMMENT ON COLUMN reports.issue_time IS 'Of the forecast behind it. A curtailment statement has none.';
