CREATE TABLE store.outbox (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    key text NOT NULL UNIQUE,  -- what the mail is about; queueing it again adds no row
    site_id text REFERENCES store.sites,
    message_id text NOT NULL UNIQUE,
    subject text NOT NULL,
    recipients text[] NOT NULL,
    waiting text[] NOT NULL,  -- the recipients that the server has not yet taken it for
    content bytea NOT NULL,
    state text NOT NULL CHECK (state IN ('pending', 'held', 'sent', 'written', 'refused')),
    attempts integer NOT NULL DEFAULT 0,
    note text,
    known_at timestamptz NOT NULL,
    mode store.mode NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    tried_at timestamptz
);
CREATE INDEX ON store.outbox (id) WHERE state = 'pending';

CREATE VIEW outbox AS
SELECT id AS mail, site_id AS site, key, subject, array_to_string(recipients, ', ') AS recipients, state, attempts,
       note, message_id, mode::text, created_at, tried_at
FROM store.outbox;

CALL store.describe('outbox', 'Every report and alert that was queued as mail, and what became of it.',
    'mail', 'The number that `windops outbox send` and `show` take.',
    'site', 'The site or portfolio; null for a mail about several.',
    'key', 'What the mail is about. There is one mail for each key.',
    'subject', 'The subject line.',
    'recipients', 'The addresses that it is for.',
    'state', 'pending, sent, written (to a file), held (from a replay) or refused (by the server, for good).',
    'attempts', 'How often delivery was tried.',
    'note', 'The file that was written, or what went wrong at the last attempt.',
    'message_id', 'Its Message-ID header, which is the same at every attempt.',
    'mode', 'live, late or replay.',
    'created_at', 'When it was queued, by the wall clock.',
    'tried_at', 'When delivery was last tried.');
