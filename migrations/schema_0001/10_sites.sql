CREATE TABLE store.sites (
    id text PRIMARY KEY,
    kind text NOT NULL DEFAULT 'site' CHECK (kind IN ('site', 'portfolio')),
    paused boolean NOT NULL DEFAULT false,
    settings jsonb NOT NULL,  -- only what the user set, so that defaults stay in one place
    portfolio text GENERATED ALWAYS AS (settings ->> 'portfolio') STORED,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.sites (portfolio);

CREATE TABLE store.capacities (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    valid_from timestamptz NOT NULL,
    capacity_mw double precision NOT NULL CHECK (capacity_mw > 0),
    known_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.capacities (site_id, valid_from);

CREATE TABLE store.restrictions (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    start_time timestamptz NOT NULL,
    end_time timestamptz NOT NULL CHECK (end_time > start_time),
    available_mw double precision CHECK (available_mw >= 0),
    limit_mw double precision CHECK (limit_mw >= 0),
    reason text NOT NULL DEFAULT '',
    known_at timestamptz NOT NULL,
    cancelled_at timestamptz,  -- when the cancellation became known
    created_at timestamptz NOT NULL DEFAULT now(),
    CHECK (available_mw IS NOT NULL OR limit_mw IS NOT NULL)
);
CREATE INDEX ON store.restrictions (site_id, end_time);

CREATE TABLE store.curves (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    name text NOT NULL,
    speeds_ms double precision[] NOT NULL,
    shares double precision[] NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.curves (site_id, known_at);

CREATE VIEW sites AS
SELECT s.id AS site, s.kind, s.paused,
       coalesce((SELECT c.capacity_mw FROM store.capacities c WHERE c.site_id = s.id AND c.valid_from <= now()
                 ORDER BY c.valid_from DESC, c.id DESC LIMIT 1),
                (s.settings ->> 'capacity_mw')::float8) AS capacity_mw,
       (s.settings ->> 'lat')::float8 AS lat,
       (s.settings ->> 'lon')::float8 AS lon,
       s.settings ->> 'tz' AS tz,
       (s.settings ->> 'hub_height_m')::float8 AS hub_height_m,
       s.portfolio,
       s.settings ->> 'name' AS name,
       s.settings ->> 'model' AS model,
       s.settings
FROM store.sites s;

CALL store.describe('sites', 'Wind farms, masts and portfolios, with their settings.',
    'site', 'The id used in commands and in every other view.',
    'kind', 'site or portfolio.',
    'paused', 'A paused site is left out of jobs unless it is named.',
    'capacity_mw', 'Installed capacity today, in MW.',
    'lat', 'Latitude in degrees north.',
    'lon', 'Longitude in degrees east.',
    'tz', 'Time zone of reports and deadlines.',
    'hub_height_m', 'Hub height in metres.',
    'portfolio', 'The portfolio that the site belongs to, if any.',
    'name', 'The name shown in reports, if one is set.',
    'model', 'The forecaster that the site is set to train, if one is set.',
    'settings', 'Every setting that has been given a value, as JSON.');

CREATE VIEW outages AS
SELECT site_id AS site, id AS outage, start_time, end_time, available_mw, limit_mw, reason, known_at, cancelled_at
FROM store.restrictions;

CALL store.describe('outages', 'Declared outages and limits on output, cancelled ones included.',
    'site', 'The site.',
    'outage', 'The number that `windops outage cancel` takes.',
    'start_time', 'When it starts.',
    'end_time', 'When it ends (exclusive).',
    'available_mw', 'Capacity that stays available, in MW; null for a pure limit.',
    'limit_mw', 'Cap on output, in MW; null for a pure outage.',
    'reason', 'Free text, or the grid operator''s reason code.',
    'known_at', 'When it became known.',
    'cancelled_at', 'When it was cancelled; null while it stands.');
