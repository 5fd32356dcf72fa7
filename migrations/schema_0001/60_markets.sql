-- Append-only. Where intervals overlap, the row that is later by (known_at, id) holds.
CREATE TABLE store.prices (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    market text NOT NULL,
    area text NOT NULL,  -- empty when neither the file nor the user named one
    kind text NOT NULL CHECK (kind IN ('spot', 'imbalance', 'surplus', 'shortfall')),
    start_time timestamptz NOT NULL,
    end_time timestamptz NOT NULL CHECK (end_time > start_time),
    price double precision NOT NULL,
    currency text NOT NULL,
    known_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.prices (market, area, end_time);
CREATE INDEX ON store.prices (known_at);

-- Append-only. Contracts of different names add up; within one name the later row holds, as with prices.
CREATE TABLE store.contracts (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    contract text NOT NULL,
    start_time timestamptz NOT NULL,
    end_time timestamptz NOT NULL CHECK (end_time > start_time),
    contracted_mw double precision NOT NULL,
    known_at timestamptz NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.contracts (site_id, end_time);

CREATE TABLE store.bids (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    market text NOT NULL,
    day date NOT NULL,
    revision integer NOT NULL,
    forecast_id bigint NOT NULL REFERENCES store.forecasts,
    start_time timestamptz NOT NULL,
    end_time timestamptz NOT NULL,
    gate timestamptz NOT NULL,
    currency text NOT NULL,
    strategy text NOT NULL,
    inputs jsonb NOT NULL,  -- the costs, prices and settings behind it
    digest text NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (site_id, market, day, revision)
);
CREATE INDEX ON store.bids (forecast_id);
CREATE INDEX ON store.bids (site_id, end_time);

CREATE TABLE store.bid_periods (
    bid_id bigint NOT NULL REFERENCES store.bids,
    delivery_start timestamptz NOT NULL,
    delivery_end timestamptz NOT NULL,
    volume_mw double precision NOT NULL,
    price double precision,
    median_mw double precision NOT NULL,  -- what bidding the median would have offered
    PRIMARY KEY (bid_id, delivery_start)
);

-- Append-only: late readings and corrected prices add a row.
CREATE TABLE store.settlements (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    bid_id bigint NOT NULL REFERENCES store.bids,
    periods integer NOT NULL,
    periods_left_out integer NOT NULL,
    metered_mwh double precision NOT NULL,
    sold_mwh double precision NOT NULL,
    surplus_mwh double precision NOT NULL,
    shortfall_mwh double precision NOT NULL,
    revenue double precision NOT NULL,
    revenue_median double precision NOT NULL,
    revenue_perfect double precision NOT NULL,
    currency text NOT NULL,
    imbalance_prices text NOT NULL,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON store.settlements (bid_id, id);

-- How far settling has come at each site.
CREATE TABLE store.settlement_marks (
    site_id text PRIMARY KEY REFERENCES store.sites,
    as_of timestamptz NOT NULL,
    load_id bigint NOT NULL,
    price_id bigint NOT NULL,
    contract_id bigint NOT NULL,
    bid_id bigint NOT NULL
);

CREATE VIEW prices AS
SELECT DISTINCT ON (market, area, kind, start_time, end_time)
       market, area, kind, start_time, end_time, price, currency, known_at
FROM store.prices ORDER BY market, area, kind, start_time, end_time, known_at DESC, id DESC;

CALL store.describe('prices', 'Market prices, in the newest version of each interval.',
    'market', 'day-ahead or ccee.',
    'area', 'The bidding zone or submarket; empty if none was named.',
    'kind', 'spot (the auction''s price, or PLD), imbalance (a single price), surplus or shortfall (two prices).',
    'start_time', 'Start of the interval.',
    'end_time', 'Its end (exclusive).',
    'price', 'For one MWh.',
    'currency', 'Such as EUR or BRL.',
    'known_at', 'When this version became known. Where intervals overlap, the later one holds.');

CREATE VIEW contracts AS
SELECT DISTINCT ON (site_id, contract, start_time, end_time)
       site_id AS site, contract, start_time, end_time, contracted_mw, known_at
FROM store.contracts ORDER BY site_id, contract, start_time, end_time, known_at DESC, id DESC;

CALL store.describe('contracts', 'Contracted power, in the newest version of each interval.',
    'site', 'The site or portfolio.',
    'contract', 'Its name; contracts of different names add up.',
    'start_time', 'Start of the interval.',
    'end_time', 'Its end (exclusive).',
    'contracted_mw', 'Mean power sold over the interval, in MW; a purchase is negative.',
    'known_at', 'When this version became known. Where intervals of one contract overlap, the later one holds.');

CREATE VIEW store.current_bids AS
SELECT b.* FROM store.bids b
WHERE NOT EXISTS (
    SELECT FROM store.bids newer
    WHERE (newer.site_id, newer.market, newer.day) = (b.site_id, b.market, b.day)
      AND (newer.known_at, newer.revision) > (b.known_at, b.revision));

DO $$
DECLARE
    public_view record;
BEGIN
    FOR public_view IN SELECT * FROM (VALUES
        ('bids', 'store.current_bids', 'Each delivery day''s bid, in its newest revision.'),
        ('bid_revisions', 'store.bids', 'Every bid as it was issued, superseded revisions too.')
    ) AS views (name, headers, purpose) LOOP
        EXECUTE format($view$
            CREATE VIEW public.%I AS
            SELECT b.site_id AS site, b.market, p.delivery_start, p.delivery_end, p.volume_mw, p.price, b.currency,
                   b.strategy, f.issue_time, b.revision, b.day, f.revision AS forecast_revision, b.inputs,
                   b.known_at, b.mode::text
            FROM %s b JOIN store.bid_periods p ON p.bid_id = b.id JOIN store.forecasts f ON f.id = b.forecast_id
            $view$, public_view.name, public_view.headers);
        CALL store.describe(public_view.name, public_view.purpose,
            'site', 'The site or portfolio.',
            'market', 'day-ahead or ccee.',
            'delivery_start', 'Start of the period.',
            'delivery_end', 'Its end (exclusive).',
            'volume_mw', 'Power offered, in MW; a sale is positive. For ccee, what can be sold beyond the contracts.',
            'price', 'For day-ahead, the lowest price at which to sell; for ccee, the PLD, known or expected.',
            'currency', 'Of the price, for one MWh.',
            'strategy', 'The rule that chose the volume.',
            'issue_time', 'Of the forecast that it came from.',
            'revision', 'Counts from 1, and rises when the day is bid again from changed inputs.',
            'day', 'The delivery day, in the market''s time zone.',
            'forecast_revision', 'The revision of the forecast that it came from.',
            'inputs', 'JSON: the costs, quantile levels and settings behind it.',
            'known_at', 'The as_of of the job that issued it.',
            'mode', 'live (before the gate), late, or replay (issued for a past as_of).');
    END LOOP;
END $$;

-- A revision made after the gate could not have been traded, so one made before it is preferred.
CREATE VIEW settlements AS
SELECT DISTINCT ON (b.site_id, b.market, b.day)
       b.site_id AS site, b.market, b.day, b.revision, b.strategy, b.known_at > b.gate AS after_gate,
       s.periods, s.periods_left_out, s.metered_mwh, s.sold_mwh, s.surplus_mwh, s.shortfall_mwh,
       s.revenue, s.revenue_median, s.revenue_perfect, s.currency, s.imbalance_prices, s.known_at
FROM store.bids b JOIN store.settlements s ON s.bid_id = b.id
ORDER BY b.site_id, b.market, b.day, b.known_at > b.gate, b.known_at DESC, b.revision DESC, s.id DESC;

CALL store.describe('settlements', 'What each day''s bid earned, beside bidding the median and perfect foresight.',
    'site', 'The site or portfolio.',
    'market', 'day-ahead or ccee.',
    'day', 'The delivery day, in the market''s time zone.',
    'revision', 'The bid that was settled: the last one before the gate, else the last.',
    'strategy', 'As in bids.',
    'after_gate', 'True if the bid was made after the gate had closed.',
    'periods', 'Periods settled.',
    'periods_left_out', 'Periods that lack metered power or a price, and are in none of the figures.',
    'metered_mwh', 'Energy produced.',
    'sold_mwh', 'Energy that the auction accepted; for ccee, the energy contracted.',
    'surplus_mwh', 'Energy produced beyond that, summed over periods.',
    'shortfall_mwh', 'Energy sold and not produced, summed over periods.',
    'revenue', 'Sales plus imbalance. For ccee, (metered - contracted) x PLD, without the contracts'' own income.',
    'revenue_median', 'The same, had the forecast''s median been bid.',
    'revenue_perfect', 'The same, had the metered output been bid.',
    'currency', 'Of the three revenues.',
    'imbalance_prices', 'published, or assumed where the cost settings stood in for some of them.',
    'known_at', 'The as_of of the job that settled it.');
