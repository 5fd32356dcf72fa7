-- A new label cannot be used before its transaction ends, so no migration may name it.
ALTER TYPE store.variable ADD VALUE 'delivered_mw';

-- By lead. It is empty where there is no record of cuts: delivered_mw then equals power_mw.
-- It is null for the forecasts of 0.1.0, which did not consider cuts.
ALTER TABLE store.forecasts ADD COLUMN cut_probability real[];

CREATE OR REPLACE VIEW store.current_forecasts AS
SELECT f.* FROM store.forecasts f
WHERE NOT EXISTS (
    SELECT FROM store.forecasts newer
    WHERE (newer.site_id, newer.issue_time) = (f.site_id, f.issue_time)
      AND (newer.mode <> 'replay', newer.known_at, newer.revision) > (f.mode <> 'replay', f.known_at, f.revision));

-- Each site's newest live forecast. A replay's stands in only where that has run out, and never ahead of its time.
CREATE VIEW store.latest_forecasts AS
SELECT newest.* FROM store.sites s, LATERAL (
    SELECT * FROM (
        (SELECT * FROM store.forecasts WHERE site_id = s.id AND mode <> 'replay'
         ORDER BY issue_time DESC, known_at DESC, revision DESC LIMIT 1)
        UNION ALL
        (SELECT * FROM store.forecasts WHERE site_id = s.id AND mode = 'replay' AND known_at <= now()
         ORDER BY issue_time DESC, known_at DESC, revision DESC LIMIT 1)) candidates
    ORDER BY issue_time + CASE WHEN mode = 'replay' THEN interval '0' ELSE interval '167.5 hours' END DESC
    LIMIT 1) newest
WHERE newest.site_id = s.id;  -- always true, but it lets a query for one site skip the others

DO $$
DECLARE
    public_view record;
BEGIN
    FOR public_view IN SELECT * FROM (VALUES
        ('forecast_revisions', 'store.forecasts'),
        ('forecasts', 'store.current_forecasts'),
        ('latest_forecasts', 'store.latest_forecasts')
    ) AS views (name, headers) LOOP
        -- Going through text gives the decimals that were issued, without binary noise after them.
        EXECUTE format($view$
            CREATE OR REPLACE VIEW public.%I AS
            SELECT f.site_id AS site, v.variable, f.issue_time, v.valid_time,
                   (date_part('epoch', v.valid_time - f.issue_time) / 3600)::integer + 1 AS lead_h, %s,
                   f.model, f.fallback, f.revision, f.mode::text
            FROM %s f JOIN store.forecast_values v ON v.forecast_id = f.id
             AND v.valid_time >= f.issue_time AND v.valid_time < f.issue_time + interval '168 hours'
            $view$, public_view.name,
            (SELECT string_agg(format('v.%1$I::text::float8 AS %1$I', attname), ', ' ORDER BY attnum)
             FROM pg_attribute WHERE attrelid = 'store.forecast_values'::regclass AND atttypid = 'real'::regtype),
            public_view.headers);
        EXECUTE format('COMMENT ON COLUMN public.%I.variable IS %L', public_view.name,
                       'potential_mw (with planned availability), power_mw (also within known limits), '
                       'delivered_mw (also after cuts that nobody has announced) or wind_speed_ms.');
    END LOOP;
END $$;

CREATE VIEW curtailment_risk AS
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

CALL store.describe('curtailment_risk', 'The risk of cuts that nobody has announced, for each hour of every forecast.',
    'site', 'The site or portfolio.',
    'issue_time', 'The hour in which the forecast was issued.',
    'valid_time', 'Start of the hour that is forecast.',
    'lead_h', '1 is the hour that starts at issue_time, 168 the last.',
    'probability', 'Chance (0-1) of a cut during the hour; for a portfolio, at any of its sites. 0 with no record of cuts.',
    'expected_loss_mw', 'The mean of power_mw less that of delivered_mw.');

CREATE OR REPLACE VIEW scores AS
SELECT site_id AS site, variable::text, day, lead_from_h, lead_to_h, hours, pinball, crps, bias, mae, rmse, r, fac2,
       coverage, skill_persistence, skill_climatology, hours_left_out, left_out,
       round(hours_left_out::numeric / nullif(hours + hours_left_out, 0), 4)::float8 AS share_left_out
FROM store.scores;

COMMENT ON COLUMN scores.variable IS
    'power_mw (on hours with no limit or outage), delivered_mw (on every hour with a sound meter) or wind_speed_ms.';
COMMENT ON COLUMN scores.share_left_out IS 'Share (0-1) of the forecast hours that could not be scored.';
