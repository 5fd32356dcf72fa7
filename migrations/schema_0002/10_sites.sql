-- Append-only: each value that a setting was given. A null is the default. The keys 'id' and 'paused' are here too.
CREATE TABLE store.setting_changes (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    key text NOT NULL,
    old_value jsonb,
    new_value jsonb,
    changed_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    load_id bigint REFERENCES store.loads
);
CREATE INDEX ON store.setting_changes (site_id, id);
CREATE INDEX ON store.setting_changes (load_id);

CREATE VIEW setting_changes AS
SELECT site_id AS site, key, old_value #>> '{}' AS old_value, new_value #>> '{}' AS new_value,
       NULL::timestamptz AS valid_from, changed_at, load_id AS load
FROM store.setting_changes
UNION ALL
SELECT site_id, 'capacity_mw', lag(capacity_mw::text) OVER (PARTITION BY site_id, valid_from ORDER BY id),
       capacity_mw::text, valid_from, created_at, NULL
FROM store.capacities;

CALL store.describe('setting_changes', 'Every value that a setting was given. Release 0.1.0 recorded only dated capacities.',
    'site', 'The site or portfolio.',
    'key', 'The setting; or id, for a site that was added or renamed; or paused.',
    'old_value', 'The value that it replaced; null for the default.',
    'new_value', 'The value that it was given; null for the default.',
    'valid_from', 'For a capacity set with --from, when it applies from; else null.',
    'changed_at', 'When it was given, by the wall clock.',
    'load', 'As in loads, if it came from a list of sites.');

-- A portfolio's capacity is summed when it is read, since a member's may change at a date that is still to come.
CREATE VIEW store.capacities_today AS
SELECT s.id, s.portfolio,
       coalesce((SELECT c.capacity_mw FROM store.capacities c WHERE c.site_id = s.id AND c.valid_from <= now()
                 ORDER BY c.valid_from DESC, c.id DESC LIMIT 1),
                (s.settings ->> 'capacity_mw')::float8) AS capacity_mw
FROM store.sites s;

CREATE VIEW store.current_sites AS
SELECT s.id, s.kind, s.paused, s.portfolio,
       CASE WHEN s.kind = 'site' THEN s.settings ELSE s.settings || jsonb_strip_nulls(jsonb_build_object('capacity_mw', (
           SELECT sum(m.capacity_mw::numeric) FROM store.capacities_today m WHERE m.portfolio = s.id))) END AS settings
FROM store.sites s;

CREATE OR REPLACE VIEW sites AS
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
FROM store.current_sites s;
