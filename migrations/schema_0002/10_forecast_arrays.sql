-- The migration moves these rows into store.forecast_days once every script has run, and then drops them.
ALTER TABLE store.forecast_values RENAME TO forecast_rows;

-- A forecast's values, a row for each UTC day that it reaches. One hour is then read from one page.
CREATE TABLE store.forecast_days (
    forecast_id bigint NOT NULL REFERENCES store.forecasts ON DELETE CASCADE,
    day date NOT NULL,
    first_hour smallint NOT NULL,  -- 0, but on the day of issue
    last_hour smallint NOT NULL,
    variables text[] NOT NULL,  -- all that have these very numbers, as the kinds of power often do
    numbers real[] NOT NULL  -- hour by mean, q01, q05 ... q99
);
ALTER TABLE store.forecast_days ALTER numbers SET STORAGE PLAIN;
CREATE INDEX ON store.forecast_days (forecast_id, day);

-- Every hour that some forecast reaches. Through it, a condition on valid_time tells which days to read.
CREATE TABLE store.forecast_hours (
    valid_time timestamptz PRIMARY KEY,
    day date NOT NULL GENERATED ALWAYS AS ((valid_time AT TIME ZONE 'UTC')::date) STORED,
    hour smallint NOT NULL GENERATED ALWAYS AS (date_part('hour', valid_time AT TIME ZONE 'UTC')) STORED
);
CREATE INDEX ON store.forecast_hours (day);

INSERT INTO store.forecast_hours
SELECT DISTINCT generate_series(issue_time, issue_time + interval '167 hours', interval '1 hour')
FROM (SELECT DISTINCT issue_time FROM store.forecasts) issues ORDER BY 1;

-- A row for each hour and variable. Written with unnest or BETWEEN, it is planned badly and takes up to three times as long.
DO $$
BEGIN
    EXECUTE format($view$
        CREATE VIEW store.forecast_values AS
        SELECT d.forecast_id, h.valid_time, variable, %s
        FROM store.forecast_days d
        JOIN (VALUES ('power_mw'), ('potential_mw'), ('delivered_mw'), ('wind_speed_ms')) AS names (variable)
          ON variable = ANY(d.variables)
        JOIN store.forecast_hours h ON h.day = d.day AND d.numbers[h.hour - d.first_hour + 1][1] IS NOT NULL
        $view$,
        (SELECT string_agg(format('d.numbers[h.hour - d.first_hour + 1][%s] AS %I', attnum - 3, attname), ', ' ORDER BY attnum)
         FROM pg_attribute WHERE attrelid = 'store.forecast_rows'::regclass AND atttypid = 'real'::regtype));
END $$;
