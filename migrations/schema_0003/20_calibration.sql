-- The migration moves these rows into the new table once every script has run, and then drops them.
ALTER TABLE store.calibration_memory RENAME TO calibration_rows;
ALTER INDEX store.calibration_memory_pkey RENAME TO calibration_rows_pkey;

-- Calibration's state after each forecast, and that forecast as it was before calibration.
CREATE TABLE store.calibration_memory (
    site_id text NOT NULL REFERENCES store.sites,
    target text NOT NULL,
    issue_time timestamptz NOT NULL,
    known_at timestamptz NOT NULL,
    forecast_id bigint NOT NULL,
    model text NOT NULL,
    learnt_until timestamptz NOT NULL,
    state bytea NOT NULL,
    raw bytea NOT NULL,  -- little-endian uint16, lead by quantile, in 65,535ths of the target's range
    is_replay boolean NOT NULL,
    PRIMARY KEY (site_id, target, issue_time, forecast_id)
);
-- A row then fills one page, which is all that reading one of its leads costs.
ALTER TABLE store.calibration_memory ALTER state SET STORAGE PLAIN, ALTER raw SET STORAGE PLAIN,
                                     SET (toast_tuple_target = 8160);
