CREATE TABLE store.alerts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text REFERENCES store.sites,  -- null for the installation as a whole
    kind text NOT NULL,
    message text NOT NULL,
    remedy text NOT NULL,
    started_at timestamptz NOT NULL,
    cleared_at timestamptz
);
CREATE UNIQUE INDEX ON store.alerts (site_id, kind) NULLS NOT DISTINCT WHERE cleared_at IS NULL;

CREATE VIEW alerts AS
SELECT id AS alert, site_id AS site, kind, message, remedy, started_at, cleared_at FROM store.alerts;

CALL store.describe('alerts', 'Each problem that was alerted, from its start until it cleared.',
    'alert', 'Its number.',
    'site', 'The site or portfolio; null for the installation as a whole.',
    'kind', 'Such as measurements-silent, forecast-late, fallback:no-weather or deadline:ons@10:00.',
    'message', 'What was wrong when it started.',
    'remedy', 'What to do about it.',
    'started_at', 'When it was first seen.',
    'cleared_at', 'When it was first seen to be over, or the site was paused; null while it lasts.');

CREATE TABLE store.publications (
    site_id text NOT NULL REFERENCES store.sites,
    product text NOT NULL,
    deadline timestamptz NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (site_id, product, deadline)
);
CREATE INDEX ON store.publications (deadline);

CREATE VIEW publications AS
SELECT site_id AS site, product, deadline, mode::text, known_at, created_at FROM store.publications;

CALL store.describe('publications', 'Each daily deadline for which the bid or report has been made.',
    'site', 'The site or portfolio.',
    'product', 'day-ahead, ccee, ons, ute or operator.',
    'deadline', 'When it was due.',
    'mode', 'live (before the deadline) or late.',
    'known_at', 'The as_of of the job that made it.',
    'created_at', 'When it was made, by the wall clock.');
