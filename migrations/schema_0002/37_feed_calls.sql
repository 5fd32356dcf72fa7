-- The calls made lately to servers that have a rate limit, so that all processes and machines keep to it together.
-- Each new call deletes the rows that are over a day old.
CREATE TABLE store.feed_calls (
    server text NOT NULL,
    made_at timestamptz NOT NULL,
    calls double precision NOT NULL
);
CREATE INDEX ON store.feed_calls (made_at);

-- What a feed may hold is checked with its other settings, and now includes prices and other forecasters' power.
ALTER TABLE store.feeds DROP CONSTRAINT IF EXISTS feeds_holds_check;
