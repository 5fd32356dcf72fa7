-- A replay's row never displaces, claims or hides a live one. Wherever rows compete, replays sort last.

CREATE OR REPLACE VIEW model_versions AS
SELECT v.site_id AS site, v.version, v.spec AS model,
       v.id IS NOT DISTINCT FROM (
           SELECT c.model_id FROM store.model_decisions c
           WHERE c.site_id = v.site_id AND c.action <> 'rejected' AND c.withdrawn_with IS NULL
             AND (c.mode <> 'replay' OR c.known_at <= now())
           ORDER BY c.mode = 'replay', c.known_at DESC, c.id DESC LIMIT 1) AS champion,
       d.action AS decision, coalesce('withdrawn, as load ' || d.withdrawn_with || ' was undone', d.reason) AS reason,
       v.trained_until, v.full_fit, v.known_at, v.mode::text
FROM store.model_versions v, LATERAL (
    SELECT action, reason, withdrawn_with FROM store.model_decisions WHERE model_id = v.id
    ORDER BY mode = 'replay', known_at DESC, id DESC LIMIT 1) d;

ALTER TABLE store.calibration_memory ADD is_replay boolean NOT NULL DEFAULT false;
UPDATE store.calibration_memory SET is_replay = true
WHERE forecast_id IN (SELECT id FROM store.forecasts WHERE mode = 'replay');

CREATE OR REPLACE VIEW store.current_bids AS
SELECT b.* FROM store.bids b
WHERE NOT EXISTS (
    SELECT FROM store.bids newer
    WHERE (newer.site_id, newer.market, newer.day) = (b.site_id, b.market, b.day)
      AND (newer.mode <> 'replay', newer.known_at, newer.revision) > (b.mode <> 'replay', b.known_at, b.revision));

-- A revision made after the gate could not have been traded, so one made before it is preferred.
CREATE OR REPLACE VIEW settlements AS
SELECT DISTINCT ON (b.site_id, b.market, b.day)
       b.site_id AS site, b.market, b.day, b.revision, b.strategy, b.known_at > b.gate AS after_gate,
       s.periods, s.periods_left_out, s.metered_mwh, s.sold_mwh, s.surplus_mwh, s.shortfall_mwh,
       s.revenue, s.revenue_median, s.revenue_perfect, s.currency, s.imbalance_prices, s.known_at
FROM store.bids b JOIN store.settlements s ON s.bid_id = b.id AND s.withdrawn_at IS NULL
ORDER BY b.site_id, b.market, b.day, b.mode = 'replay', b.known_at > b.gate, b.known_at DESC, b.revision DESC,
         s.id DESC;

COMMENT ON COLUMN settlements.revision IS
    'The bid that was settled: the last one before the gate, else the last. A replay''s only if none is live.';

ALTER TABLE store.publications DROP CONSTRAINT publications_pkey;
CREATE UNIQUE INDEX ON store.publications (site_id, product, deadline, (mode = 'replay'));

CREATE OR REPLACE VIEW publications AS
SELECT DISTINCT ON (site_id, product, deadline) site_id AS site, product, deadline, mode::text, known_at, created_at
FROM store.publications p ORDER BY site_id, product, deadline, p.mode = 'replay';

COMMENT ON COLUMN publications.mode IS 'live (before the deadline), late, or replay if it has only been rehearsed.';

UPDATE store.outbox SET key = key || ':replay' WHERE mode = 'replay' AND key LIKE 'bid:%';

-- The UTC days from which forecasts have been thinned. Scores that counted those forecasts cannot be made again.
CREATE TABLE store.thinned (
    site_id text PRIMARY KEY REFERENCES store.sites,
    issue_days datemultirange NOT NULL
);

-- Whether a thinned forecast may have reached this day at one of these leads.
CREATE FUNCTION store.was_thinned(site text, day date, lead_from_h integer, lead_to_h integer) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM store.thinned WHERE site_id = site
                      AND issue_days && daterange(day - (lead_to_h + 22) / 24, day - (lead_from_h - 1) / 24, '[]'))
$$;

-- Release 0.1.0 kept no such record. It shows where the first leads' scores count more hours than are left.
INSERT INTO store.thinned
SELECT site_id, range_agg(daterange(day - 1, day, '[]')) FROM (
    SELECT DISTINCT site_id, day FROM store.scores s
    WHERE lead_from_h = 1 AND hours + hours_left_out > (
        SELECT count(*) FROM (SELECT DISTINCT issue_time FROM store.forecasts
                              WHERE site_id = s.site_id AND issue_time >= s.day - 1 AND issue_time < s.day + 1) f,
                             generate_series(0, s.lead_to_h - 1) AS ahead_h
        WHERE (issue_time + ahead_h * interval '1 hour')::date = s.day)) short
GROUP BY site_id;

-- A portfolio is scored only for ramps. It was thinned when its sites were.
INSERT INTO store.thinned
SELECT portfolio, range_agg(issue_days) FROM store.thinned JOIN store.sites ON id = site_id
WHERE portfolio IS NOT NULL GROUP BY portfolio;

CREATE INDEX ON store.forecasts (site_id, issue_time) WHERE mode <> 'replay';
