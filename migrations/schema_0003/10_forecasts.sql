-- Most days fit into two bytes a number, as (digits + 32768) / scale. The others keep `numbers`, as do those stored so far.
ALTER TABLE store.forecast_days ADD scale double precision, ADD digits smallint[], ALTER numbers DROP NOT NULL,
                                ADD CHECK (num_nonnulls(digits, numbers) = 1) NOT VALID;
ALTER TABLE store.forecast_days ALTER digits SET STORAGE PLAIN;

-- Without it, looking for a site's newest replay would read all its forecasts when it has none.
CREATE INDEX ON store.forecasts (site_id, issue_time) WHERE mode = 'replay';

-- It is dropped once the public views have left it. Dropping them with it would take users' own views too.
ALTER VIEW store.forecast_values RENAME TO forecast_reals;

-- A row for each hour and variable. Written with unnest or BETWEEN, it is planned badly and takes up to three times as long.
-- Going through text gives a real's decimals as they were issued, without binary noise after them.
DO $$
BEGIN
    EXECUTE format($view$
        CREATE VIEW store.forecast_values AS
        SELECT d.forecast_id, h.valid_time, variable, %s
        FROM store.forecast_days d
        JOIN (VALUES ('power_mw'), ('potential_mw'), ('delivered_mw'), ('wind_speed_ms')) AS names (variable)
          ON variable = ANY(d.variables)
        JOIN store.forecast_hours h ON h.day = d.day
         AND coalesce(d.digits[h.hour - d.first_hour + 1][1], d.numbers[h.hour - d.first_hour + 1][1]) IS NOT NULL
        $view$,
        (SELECT string_agg(format('coalesce((d.digits%1$s + 32768) / d.scale, d.numbers%1$s::text::float8) AS %2$I',
                                  format('[h.hour - d.first_hour + 1][%s]', attnum - 3), attname), ', ' ORDER BY attnum)
         FROM pg_attribute WHERE attrelid = 'store.forecast_reals'::regclass AND atttypid = 'real'::regtype));
END $$;

DO $$
DECLARE
    public_view record;
BEGIN
    FOR public_view IN SELECT * FROM (VALUES
        ('forecast_revisions', 'store.forecasts'),
        ('forecasts', 'store.current_forecasts'),
        ('latest_forecasts', 'store.latest_forecasts')
    ) AS views (name, headers) LOOP
        -- The bounds on issue_time always hold, but spare a query for some hours the site's older forecasts.
        EXECUTE format($view$
            CREATE OR REPLACE VIEW public.%I AS
            SELECT f.site_id AS site, v.variable, f.issue_time, v.valid_time,
                   (date_part('epoch', v.valid_time - f.issue_time) / 3600)::integer + 1 AS lead_h, %s,
                   f.model, f.fallback, f.revision, f.mode::text
            FROM %s f JOIN store.forecast_values v ON v.forecast_id = f.id
             AND f.issue_time <= v.valid_time AND f.issue_time > v.valid_time - interval '168 hours'
            $view$, public_view.name,
            (SELECT string_agg(format('v.%I', attname), ', ' ORDER BY attnum)
             FROM pg_attribute WHERE attrelid = 'store.forecast_values'::regclass AND atttypid = 'float8'::regtype),
            public_view.headers);
    END LOOP;
END $$;

CREATE OR REPLACE VIEW curtailment_risk AS
SELECT f.site_id AS site, f.issue_time, power.valid_time, lead_h,
       coalesce(f.cut_probability[lead_h], 0)::numeric::float8 AS probability,
       coalesce(power.mean::numeric - delivered.mean::numeric, 0)::float8 AS expected_loss_mw
FROM store.current_forecasts f
JOIN store.forecast_values power ON power.forecast_id = f.id AND power.variable = 'power_mw'
 AND power.valid_time >= f.issue_time AND power.valid_time < f.issue_time + interval '168 hours'
LEFT JOIN store.forecast_values delivered ON delivered.forecast_id = f.id
 AND delivered.variable = 'delivered_mw' AND delivered.valid_time = power.valid_time
CROSS JOIN LATERAL (SELECT (date_part('epoch', power.valid_time - f.issue_time) / 3600)::integer + 1) AS lead (lead_h)
WHERE f.cut_probability IS NOT NULL;

DROP VIEW store.forecast_reals;
