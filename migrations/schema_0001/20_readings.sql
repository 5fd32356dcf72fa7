CREATE TABLE store.sensors (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    turbine text NOT NULL DEFAULT '',
    height_m double precision,
    name text NOT NULL DEFAULT '',
    UNIQUE NULLS NOT DISTINCT (site_id, turbine, height_m, name)
);

-- One row for each thing that changed a site's past: a file, a pull, an outage, a setting.
-- Incremental jobs read it to learn which hours to work on again.
CREATE TABLE store.loads (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    origin text NOT NULL,
    first_time timestamptz NOT NULL,
    last_time timestamptz NOT NULL,
    first_known_at timestamptz NOT NULL,
    last_known_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.loads (site_id, id);
CREATE INDEX ON store.loads (site_id, last_known_at);

-- Append-only. A row that is later by (known_at, load_id) overrides only the values that it has.
-- There are no foreign keys, as checking them would cost more than the bulk load itself.
CREATE TABLE store.readings (
    time timestamptz NOT NULL,  -- start of the interval
    known_at timestamptz NOT NULL,
    load_id bigint NOT NULL,
    sensor_id integer NOT NULL,
    step_s integer NOT NULL,
    power_mw double precision,
    wind_speed_ms double precision,
    wind_direction_deg double precision,
    temperature_c double precision,
    pressure_hpa double precision,
    humidity_pct double precision,
    available_mw double precision,
    limit_mw double precision,
    reference_mw double precision
);
CREATE INDEX ON store.readings (sensor_id, time);

-- How far each incremental job has come.
CREATE TABLE store.marks (
    site_id text NOT NULL REFERENCES store.sites,
    job text NOT NULL,
    as_of timestamptz NOT NULL,
    load_id bigint NOT NULL,
    forecast_id bigint NOT NULL,
    PRIMARY KEY (site_id, job)
);
