-- An hour that no reading is left for, after an undo, gets a last version that takes it out of the view.
ALTER TABLE store.hourly ADD withdrawn boolean NOT NULL DEFAULT false;

CREATE OR REPLACE VIEW hourly AS
SELECT site_id AS site, time,
       power_mw, power_mw_quality,
       wind_speed_ms, wind_speed_ms_quality,
       wind_direction_deg, wind_direction_deg_quality,
       temperature_c, temperature_c_quality,
       pressure_hpa, pressure_hpa_quality,
       humidity_pct, humidity_pct_quality,
       available_mw, available_mw_quality,
       limit_mw, limit_mw_quality,
       reference_mw, reference_mw_quality,
       potential_mw, potential_mw_quality,
       lost_mwh, reason, wind_height_m
FROM (SELECT DISTINCT ON (site_id, time) * FROM store.hourly ORDER BY site_id, time, version DESC) newest
WHERE NOT withdrawn;

-- The undone load that the decision's model was trained on. The decision then counts only where that load does.
ALTER TABLE store.model_decisions ADD withdrawn_with bigint REFERENCES store.loads;

-- When the readings or prices that it was settled from were undone.
ALTER TABLE store.settlements ADD withdrawn_at timestamptz;
