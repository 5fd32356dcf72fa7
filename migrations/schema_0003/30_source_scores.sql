CREATE OR REPLACE VIEW source_scores AS
SELECT site_id AS site, source, day, lead_from_h, lead_to_h, hours, mae, windops_mae, rmse, windops_rmse,
       bias, windops_bias, pinball, windops_pinball, coverage, windops_coverage,
       (SELECT round(greatest(1 - x.hours::numeric / own.hours, 0), 4)::float8 FROM store.scores own
        WHERE (own.site_id, own.day, own.lead_from_h) = (x.site_id, x.day, x.lead_from_h)
          AND own.variable = 'power_mw' AND own.hours > 0) AS share_missing
FROM store.source_scores x;

COMMENT ON COLUMN source_scores.share_missing IS
    'Share (0-1) of windops''s scored hours for which the source had no value. A day on which it had none has no row.';
