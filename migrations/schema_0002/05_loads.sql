-- The log that incremental jobs read also has rows for outages and settings, so it gives up its name.
ALTER TABLE store.loads RENAME TO changes;
ALTER SEQUENCE store.loads_id_seq RENAME TO changes_id_seq;
ALTER INDEX store.loads_pkey RENAME TO changes_pkey;
ALTER INDEX store.loads_site_id_id_idx RENAME TO changes_site_id_id_idx;
ALTER INDEX store.loads_site_id_last_known_at_idx RENAME TO changes_site_id_last_known_at_idx;
ALTER TABLE store.changes RENAME CONSTRAINT loads_site_id_fkey TO changes_site_id_fkey;
ALTER TABLE store.readings RENAME load_id TO change_id;
ALTER TABLE store.marks RENAME load_id TO change_id;
ALTER TABLE store.settlement_marks RENAME load_id TO change_id;

-- One row for each file or feed delivery that stored something. Its rows name it in a column `load_id`;
-- readings do so through their change.
CREATE TABLE store.loads (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text REFERENCES store.sites,  -- null for what belongs to no one site, such as prices
    kind text NOT NULL,
    file text,
    feed text,
    rows bigint,
    first_time timestamptz,
    last_time timestamptz,
    history_delay interval,  -- how long after its interval a new reading was known; null if on arrival
    earlier_options jsonb,  -- by subject, the remembered options that it replaced
    loaded_at timestamptz NOT NULL,
    undone_at timestamptz
);
CREATE INDEX ON store.loads (site_id, id);
CREATE INDEX ON store.loads (id) WHERE undone_at IS NOT NULL;

-- The loads that a clock must not see. An undone load is seen only from its arrival to its undo, as live jobs saw it.
CREATE FUNCTION store.hidden_loads(as_of timestamptz) RETURNS SETOF bigint LANGUAGE sql STABLE AS $$
    SELECT id FROM store.loads WHERE undone_at IS NOT NULL AND (as_of < loaded_at OR as_of >= undone_at)
$$;

ALTER TABLE store.changes ADD load_id bigint REFERENCES store.loads;
ALTER TABLE store.loaded_files ADD load_id bigint REFERENCES store.loads;
ALTER TABLE store.set_aside_rows ADD load_id bigint REFERENCES store.loads;
ALTER TABLE store.weather_runs ADD load_id bigint REFERENCES store.loads;
ALTER TABLE store.prices ADD load_id bigint REFERENCES store.loads;
ALTER TABLE store.contracts ADD load_id bigint REFERENCES store.loads;
ALTER TABLE store.restrictions ADD load_id bigint REFERENCES store.loads,
                               ADD cancelling_load_id bigint REFERENCES store.loads;

-- A value that is stored already is not stored again. These tables say which later load gave it too, so that it
-- stays when the first is undone.
CREATE TABLE store.repeated_readings (
    load_id bigint NOT NULL REFERENCES store.loads,
    sensor_id integer NOT NULL REFERENCES store.sensors,
    variables text[] NOT NULL,
    times tstzmultirange NOT NULL
);
CREATE INDEX ON store.repeated_readings (sensor_id, load_id);

CREATE TABLE store.repeated_rows (
    load_id bigint NOT NULL REFERENCES store.loads,
    table_name text NOT NULL,
    ids int8multirange NOT NULL,
    PRIMARY KEY (load_id, table_name)
);

-- A run as a load gave it, where a stored run had the same source and issue time and the two were merged.
CREATE TABLE store.weather_parts (
    site_id text NOT NULL REFERENCES store.sites,
    source text NOT NULL,
    issue_time timestamptz NOT NULL,
    known_at timestamptz NOT NULL,
    members integer NOT NULL,
    variables text[] NOT NULL,
    valid_times timestamptz[] NOT NULL,
    numbers real[] NOT NULL,
    load_id bigint NOT NULL REFERENCES store.loads
);
CREATE INDEX ON store.weather_parts (site_id, issue_time);

-- Loads from before this schema. The rows of one command share the `created_at` of its transaction.
CREATE TEMPORARY TABLE earlier ON COMMIT DROP AS
SELECT row_number() OVER (ORDER BY created_at, first_id) AS id, * FROM (
    SELECT c.site_id, 'measurements' AS kind, c.origin AS file, '' AS series, c.created_at, min(c.id) AS first_id,
           sum(r.rows) AS rows, min(c.first_time) AS first_time, max(c.last_time) AS last_time
    FROM store.changes c JOIN (
        SELECT load.change_id, count(*) AS rows
        FROM (SELECT DISTINCT change_id, turbine, time
              FROM store.readings JOIN store.sensors s ON s.id = sensor_id) load
        GROUP BY 1) r ON r.change_id = c.id
    GROUP BY c.site_id, c.origin, c.created_at
    UNION ALL
    SELECT site_id, 'weather', NULL, source, created_at, min(id), sum(members * cardinality(valid_times)),
           min(issue_time), max(issue_time)
    FROM store.weather_runs GROUP BY site_id, source, created_at
    UNION ALL
    SELECT NULL, 'prices', NULL, market, created_at, min(id), count(*), min(start_time), max(start_time)
    FROM store.prices GROUP BY market, created_at
    UNION ALL
    SELECT site_id, 'contracts', NULL, '', created_at, min(id), count(*), min(start_time), max(start_time)
    FROM store.contracts GROUP BY site_id, created_at) found;

INSERT INTO store.loads (id, site_id, kind, file, rows, first_time, last_time, loaded_at) OVERRIDING SYSTEM VALUE
SELECT id, site_id, kind, file, rows, first_time, last_time, created_at FROM earlier;
SELECT setval('store.loads_id_seq', max(id)) FROM earlier;

UPDATE store.changes t SET load_id = e.id FROM earlier e
WHERE (e.kind, e.site_id, e.file, e.created_at) = ('measurements', t.site_id, t.origin, t.created_at);
UPDATE store.set_aside_rows t SET load_id = e.id FROM earlier e
WHERE (e.kind, e.site_id, e.file, e.created_at) = ('measurements', t.site_id, t.origin, t.created_at);
UPDATE store.restrictions t SET load_id = e.id FROM earlier e
WHERE (e.kind, e.site_id, e.created_at) = ('measurements', t.site_id, t.created_at)
  AND t.start_time BETWEEN e.first_time AND e.last_time;
UPDATE store.weather_runs t SET load_id = e.id FROM earlier e
WHERE (e.kind, e.site_id, e.series, e.created_at) = ('weather', t.site_id, t.source, t.created_at);
UPDATE store.prices t SET load_id = e.id FROM earlier e
WHERE (e.kind, e.series, e.created_at) = ('prices', t.market, t.created_at);
UPDATE store.contracts t SET load_id = e.id FROM earlier e
WHERE (e.kind, e.site_id, e.created_at) = ('contracts', t.site_id, t.created_at);
DROP TABLE earlier;

CREATE INDEX ON store.changes (load_id);
CREATE INDEX ON store.loaded_files (load_id);
CREATE INDEX ON store.set_aside_rows (load_id);
CREATE INDEX ON store.weather_runs (load_id);
CREATE INDEX ON store.prices (load_id);
CREATE INDEX ON store.contracts (load_id);
CREATE INDEX ON store.restrictions (load_id);
CREATE INDEX ON store.restrictions (cancelling_load_id) WHERE cancelling_load_id IS NOT NULL;

CREATE VIEW loads AS
SELECT id AS load, site_id AS site, kind, file, rows, first_time, last_time, loaded_at, undone_at, feed
FROM store.loads;

CALL store.describe('loads', 'Every file and feed delivery that stored something, undone ones included.',
    'load', 'The number that `windops load undo` takes. It rises.',
    'site', 'The site or portfolio; null for prices and lists of sites.',
    'kind', 'measurements, weather, forecasts, outages, prices, contracts, curve or sites.',
    'file', 'The file or address that it came from; null where release 0.1.0 did not record it.',
    'rows', 'How many rows it had. For measurements, a row is one interval of the farm or of one turbine.',
    'first_time', 'Start of its first interval; for weather and forecasts, its first issue time.',
    'last_time', 'Start of its last interval, or its last issue time.',
    'loaded_at', 'When it was loaded, by the wall clock.',
    'undone_at', 'When it was undone; null while it stands.',
    'feed', 'The feed that delivered it; null for a file that a command loaded.');

CREATE OR REPLACE VIEW weather AS
SELECT r.site_id AS site, r.source, r.issue_time,
       r.valid_times[(n.place - 1) % cardinality(r.valid_times) + 1] AS valid_time,
       ((n.place - 1) / cardinality(r.valid_times) % r.members)::integer AS member,
       r.variables[(n.place - 1) / cardinality(r.valid_times) / r.members + 1] AS variable,
       n.value, r.known_at
FROM store.weather_runs r, unnest(r.numbers) WITH ORDINALITY AS n(value, place)
WHERE n.value <> 'NaN' AND coalesce(r.load_id, 0) NOT IN (SELECT id FROM store.loads WHERE undone_at IS NOT NULL)
  AND NOT EXISTS (
    SELECT FROM store.weather_runs newer
    WHERE (newer.site_id, newer.source, newer.issue_time) = (r.site_id, r.source, r.issue_time)
      AND (newer.known_at, newer.id) > (r.known_at, r.id)
      AND coalesce(newer.load_id, 0) NOT IN (SELECT id FROM store.loads WHERE undone_at IS NOT NULL));

CREATE OR REPLACE VIEW prices AS
SELECT DISTINCT ON (market, area, kind, start_time, end_time)
       market, area, kind, start_time, end_time, price, currency, known_at
FROM store.prices WHERE coalesce(load_id, 0) NOT IN (SELECT id FROM store.loads WHERE undone_at IS NOT NULL)
ORDER BY market, area, kind, start_time, end_time, known_at DESC, id DESC;

CREATE OR REPLACE VIEW contracts AS
SELECT DISTINCT ON (site_id, contract, start_time, end_time)
       site_id AS site, contract, start_time, end_time, contracted_mw, known_at
FROM store.contracts WHERE coalesce(load_id, 0) NOT IN (SELECT id FROM store.loads WHERE undone_at IS NOT NULL)
ORDER BY site_id, contract, start_time, end_time, known_at DESC, id DESC;
