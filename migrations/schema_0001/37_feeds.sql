CREATE TABLE store.feeds (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    site_id text NOT NULL REFERENCES store.sites,
    name text NOT NULL,
    kind text NOT NULL,
    holds text NOT NULL CHECK (holds IN ('measurements', 'weather', 'outages')),
    settings jsonb NOT NULL,  -- only what the user set; a secret is the name of an environment variable
    created_at timestamptz NOT NULL DEFAULT now(),
    mark timestamptz,
    tried_at timestamptz,
    succeeded_at timestamptz,
    failures integer NOT NULL DEFAULT 0,
    message text,
    UNIQUE (site_id, name)
);

-- The files, addresses and weather models that a feed has taken, each in the version that it last took.
CREATE TABLE store.feed_items (
    feed_id bigint NOT NULL REFERENCES store.feeds ON DELETE CASCADE,
    item text NOT NULL,
    version text NOT NULL,
    PRIMARY KEY (feed_id, item)
);

-- The outages that a feed's file declared, which a later version of that file may therefore cancel.
CREATE TABLE store.feed_outages (
    feed_id bigint NOT NULL REFERENCES store.feeds ON DELETE CASCADE,
    item text NOT NULL,
    restriction_id bigint NOT NULL REFERENCES store.restrictions,
    PRIMARY KEY (feed_id, item, restriction_id)
);

CREATE VIEW feeds AS
SELECT site_id AS site, name AS feed, kind, holds, mark, tried_at, succeeded_at, failures, message, settings
FROM store.feeds;

CALL store.describe('feeds', 'Live sources, and how each last fared.',
    'site', 'The site.',
    'feed', 'The name that `windops feed test` and `windops feed remove` take.',
    'kind', 'One of `windops feed kinds`.',
    'holds', 'measurements, weather or outages.',
    'mark', 'The high-water mark: start of the newest reading, or issue time of the newest run, that was pulled.',
    'tried_at', 'When it was last pulled.',
    'succeeded_at', 'When it was last pulled without a fault, even if it had nothing new.',
    'failures', 'How many pulls in a row have failed.',
    'message', 'What the last pull brought, or why it failed.',
    'settings', 'Every setting that has been given a value, as JSON. It holds no secret.');
